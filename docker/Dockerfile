# Build from the root of the repository: docker build -f docker/Dockerfile -t hdemg-streamer .
# The full image has the compiler for the kernels, which the slim one lacks.
FROM python:3.13-bookworm AS build

WORKDIR /src
COPY pyproject.toml constraints.txt hatch_build.py mkdocs.yml README.md LICENSE ./
COPY devices devices
COPY docs docs
COPY streamer streamer
RUN pip install --no-cache-dir --constraint constraints.txt --prefix /installed .

FROM python:3.13-slim-bookworm

COPY --from=build /installed /usr/local
RUN useradd --uid 10001 --create-home streamer \
    && install --directory --owner streamer /data

COPY docker/rig.toml /etc/streamer/rig.toml
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 5556 8750

HEALTHCHECK --interval=10s --start-period=15s CMD ["python", "-c", "import os, urllib.request as web; \
web.urlopen(web.Request('http://127.0.0.1:8750/healthz', \
headers={'Authorization': 'Bearer ' + os.environ['STREAMER_WEB_TOKEN']}), timeout=3)"]

ENTRYPOINT ["streamer"]
CMD ["run", "/etc/streamer/rig.toml"]
