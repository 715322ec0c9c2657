"""LSL for tests: it is refused unless liblsl has accepted the loopback settings."""

import os
import subprocess
import sys
import uuid
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.support import missing

CONFIG = Path(__file__).parent.parent / "lsl_api.cfg"
_PROBE = "import pylsl; pylsl.StreamInfo('probe', source_id='probe')"  # reads the settings, opens no socket


@cache
def config_problem(path):
    """Why liblsl would ignore this file and multicast, or None. It tells only at a higher log level."""
    if not Path(path).is_file():
        return f"{path!r} is not a file"
    with TemporaryDirectory() as folder:
        verbose = Path(folder, "lsl_api.cfg")
        text = Path(path).read_text(encoding="utf-8")
        verbose.write_text(text.replace("level = -1", "level = 0"), encoding="utf-8")
        env = os.environ | {"LSLAPICFG": str(verbose)}
        log = subprocess.run([sys.executable, "-c", _PROBE], env=env, capture_output=True, text=True).stderr
    return None if f"Configuration loaded from {verbose}" in log and "rolling back" not in log else log


def require_lsl():
    """The pylsl module, once it is certain to stay on loopback."""
    try:
        import pylsl
    except (ImportError, RuntimeError):
        missing("liblsl")
    path = os.environ.get("LSLAPICFG", "")
    if Path(path).resolve() != CONFIG.resolve():
        pytest.fail(f"refusing to use LSL: LSLAPICFG is not {CONFIG}")
    if problem := config_problem(path):
        pytest.fail(f"refusing to use LSL, which would multicast: {problem}")
    return pylsl


def unique_name():
    """A stream name that no other test uses, in this process or another."""
    require_lsl()
    return f"test-{uuid.uuid4().hex[:12]}"
