"""What can be known of docker/ without an engine, beyond what its linters see."""

import re
from pathlib import Path

from streamer.config import load_config

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text(encoding="utf-8")
COMPOSE = (ROOT / "docker" / "compose.yaml").read_text(encoding="utf-8")


def test_what_the_image_copies_exists_and_is_in_its_context():
    copied = {
        name for line in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.M) for name in line.split()
    }
    ignore = (ROOT / "docker" / "Dockerfile.dockerignore").read_text(encoding="utf-8")
    assert copied == set(re.findall(r"^!(.+)$", ignore, re.M))
    assert not [name for name in copied if not (ROOT / name).exists()]


def test_the_ports_of_the_configuration_are_published_on_loopback_only():
    outputs = load_config(ROOT / "docker" / "rig.toml").outputs
    ports = {outputs.web.port, outputs.mqtt.broker().port, outputs.zmq.bind.rpartition(":")[2]}
    published = "".join(re.findall(r"ports:\n((?: +- .+\n)+)", COMPOSE))
    assert set(re.findall(r'- "?([^"\n]+)', published)) == {f"127.0.0.1:{port}:{port}" for port in ports}
