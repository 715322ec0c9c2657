"""What the pages are sent besides the service's messages."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer.analysis.amplitude_map import electrode_rms
from streamer.analysis.grids.grid import Grid
from streamer.analysis.velocity.guidance import PairMap, moves
from streamer.messages import DOUBTS
from streamer.messages.trial import FORCE_PROBLEMS
from streamer.outputs.base import Rig, Snapshot

SETUPS = ("setup", "screen")
"""What the operator's page needs of `setup`, and the participant's."""
AMPLITUDE_S = 0.25
TRACE_S = 0.06
_DOUBTS = {word: doubt._asdict() for word, doubt in DOUBTS.items()}


def setup(rig: Rig) -> dict[str, object]:
    """What changes rarely, and no message repeats."""
    return {
        "rig": rig.name,
        "source": rig.info.name if rig.info else None,
        "grids": [
            {"name": grid.name, "ied_mm": grid.ied_mm, "columns": grid.columns, "exclude": grid.exclude}
            for grid in rig.grids
        ],
        "excluded": rig.excluded,
        "doubts": _DOUBTS,
        "force_problems": FORCE_PROBLEMS,
        "protocol": rig.trial_settings.model_dump(mode="json"),
        "visit": rig.visit,
    }


def setup_text(kind: str, whole: Mapping[str, Any]) -> str:
    if kind == "screen":
        visit = whole["visit"] and {key: whole["visit"][key] for key in ("shown", "ratings")}
        whole = {"protocol": whole["protocol"] | {"steps": []}, "grids": whole["grids"], "visit": visit}
    return json.dumps({"type": "setup", **whole}, separators=(",", ":"))


def signals(grid: Grid, snapshot: Snapshot, column: int | None) -> str:
    """Each electrode's amplitude, and the newest samples of one column, from 0.

    Without a choice it is the column with the longest run of channels in use, nearest the middle.
    """
    middle = (len(snapshot.signals) - 1) / 2
    if column is None or column >= len(snapshot.signals):
        best = max(snapshot.lines, key=lambda line: (len(line), -abs(line[0][0] - middle)), default=None)
        column = best[0][0] if best else int(middle)
    samples = snapshot.signals
    rms_uv = electrode_rms(samples)
    traces = samples[column, :, -round(TRACE_S * snapshot.rate_hz) :]
    frame = {
        "type": "signals",
        "grid": grid.name,
        "column": column,
        "differential": snapshot.differential,
        "rate_hz": snapshot.rate_hz,
        "rms_uv": np.round(rms_uv, 1).tolist(),
        "tenths_uv": np.rint(10 * traces).astype(np.int64).tolist(),
        "placement": snapshot.pairs and _placement(grid, snapshot.pairs),
    }
    return json.dumps(frame, separators=(",", ":"))


def _placement(grid: Grid, pairs: PairMap) -> dict[str, object]:
    velocities = np.round(pairs.velocities_m_s, 2).tolist()
    return {
        "rows": pairs.rows.tolist(),
        "velocities_m_s": [[None if math.isnan(v) else v for v in column] for column in velocities],
        "used": pairs.used.tolist(),
        "iz_rows": pairs.zone.by_column,
        "iz_mm": None if pairs.zone.row is None else (pairs.zone.row - 1) * grid.ied_mm,
        "moves": [move._asdict() for move in moves(pairs, grid.n_rows, grid.ied_mm)],
    }
