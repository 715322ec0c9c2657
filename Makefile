# Each target makes its own environment in .venv, with the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EXTRAS_all = [test,lint,benchmarks]
EXTRAS_release = [release]
OPENHDEMG = build/openhdemg
export WINE_DIR ?= build/wine

.PHONY: run site test test-windows test-installer lint wheels installer constraints

run: $(VENV)/has-core
	$(BIN)/streamer run $(CONFIG)

# The manual, in streamer/web/manual. Open its index.html, or /manual/ of a running service.
site: $(VENV)/has-all
	$(BIN)/mkdocs build --strict

# The tests start many processes, and each would compile the source anew where bytecode is not written.
test: $(VENV)/has-all $(OPENHDEMG)/installed
	$(BIN)/python -m compileall -q streamer devices benchmarks
	tests/loopback $(BIN)/python -m pytest -n 4 --dist worksteal

# Under Wine, and not part of CI. TESTS takes pytest's arguments, as in TESTS="tests/cli -k close".
test-windows:
	PYTHON=$(PYTHON) tests/wine/setup.sh $(WINE_DIR)
	tests/loopback tests/wine/python -m pytest -p no:xdist -o cache_dir=build/wine-pytest $(TESTS)

# Not part of CI either. Needs Debian's wine, wine64 and gcc-mingw-w64-x86-64-win32.
test-installer: installer $(VENV)/has-all
	tests/loopback $(BIN)/python -m pytest tests/wine/check_installer.py

lint: $(VENV)/has-all .ci/node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/python .ci/import_cycles.py
	npm run --silent --prefix .ci lint
	$(BIN)/hadolint docker/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker/compose.yaml
	$(BIN)/check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

# Into dist/. Needs micromamba. PLATFORMS chooses among them, as in PLATFORMS=win_amd64.
wheels: $(VENV)/has-release
	$(BIN)/python -m installer.wheels $(PLATFORMS)

# Into dist/. Needs Python 3.11, micromamba and Debian's nsis.
installer: $(VENV)/has-release
	$(BIN)/python -m installer.windows

# Needs uv.
constraints:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras \
		pyproject.toml -o constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installing also builds the kernels and the manual.
$(VENV)/has-core: mkdocs.yml README.md $(wildcard docs/*.md docs/theme/*.*)
$(VENV)/has-%: pyproject.toml constraints.txt hatch_build.py $(wildcard streamer/kernels/*.[ch]) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".$(EXTRAS_$*)"
	touch $@

.ci/node_modules/installed: .ci/package.json .ci/package-lock.json
	npm ci --prefix .ci --no-audit --no-fund --ignore-scripts
	touch $@

# It needs an older NumPy and SciPy than ours, so the test of the export runs it in an environment of its own.
$(OPENHDEMG)/installed:
	$(PYTHON) -m venv $(OPENHDEMG)
	$(OPENHDEMG)/bin/python -m pip install --quiet --no-compile openhdemg==0.1.2
	touch $@
