"""A short simulated trial to review."""

from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, Marker
from streamer.config import config_for_file
from streamer.offline.review.folder import ReviewFolder
from streamer.offline.review.routes import review_routes
from streamer.web import WebSettings
from streamer.web.site import GuardedSite
from tests.support.recordings import of_type, write_recording
from tests.support.tasks import record_task
from tests.support.web import Site

SLOPE = -0.05
FLAT = 14
GRID = {"name": "biceps", "ied_mm": 5, "columns": [list(range(1, 9)), list(range(9, 17))]}


@cache
def _simulated():
    faults = [{"kind": "flat", "channels": [FLAT]}]
    settings = SimulatorSettings(rows=8, columns=2, slope_m_s_per_s=SLOPE, contraction_s=8, faults=faults)
    simulator = Simulator(settings)
    return simulator.info, [simulator.items(1024) for _ in range(26)]


def write_trial(path):
    """13 s with one contraction, a flat channel and a marker."""
    info, batches = _simulated()
    write_recording(path, [[Marker(0, "<b>go</b>")], *batches], info, config={"grids": [GRID]})
    return path


def write_beside_rest(path):
    """The trial's second column as one grid, after a grid that has only noise."""
    info, batches = _simulated()
    blocks = [
        Block(block.samples.copy(), block.index) for batch in batches for block in of_type(Block, batch)
    ]
    noise = np.random.default_rng(0)
    for block in blocks:
        block.samples[:, :8] = noise.normal(0, 2, (len(block.samples), 8))
    columns = zip(("triceps", "biceps"), GRID["columns"], strict=True)
    grids = [{"name": name, "ied_mm": 5, "columns": [column]} for name, column in columns]
    write_recording(path, [[block] for block in blocks], info, config={"grids": grids})
    return path


@cache
def _run_bytes():
    with TemporaryDirectory() as folder:
        path = Path(folder, "run.xdf")
        record_task(path, task="intermittent", work_s=2, pause_s=1.5, repeats=5)
        return path.read_bytes()


def write_run(path):
    """Five cued efforts of 2 s, one every 3.5 s from 1.5 s on."""
    path.write_bytes(_run_bytes())
    return path


@contextmanager
def reviewing(path):
    """The site of `streamer review`, in the test's own process."""
    with (
        closing(ReviewFolder(path, lambda file: config_for_file(file, None, {}))) as folder,
        closing(GuardedSite("review", WebSettings(port=0), review_routes(folder))) as site,
    ):
        yield Site(site)


def write_bare(path):
    """The trial's samples in mV, with no rate, unit or map."""
    samples = [block.samples for batch in _simulated()[1] for block in of_type(Block, batch)]
    np.save(path, np.concatenate(samples)[:, :16] / 1000)
    return path
