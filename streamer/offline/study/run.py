"""A study from its paths to its outcomes, as the command and Python both do it."""

import json
import sys
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Literal

from tqdm import tqdm

from streamer.config import Config
from streamer.offline.study.files import StudyFile, name_pattern
from streamer.offline.study.outcome import FileJob, FileOutcome
from streamer.offline.study.workers import cores, in_processes, on_executor

_BAR = "{percentage:3.0f} %|{bar}| {desc}, {elapsed} so far and {remaining} to go"


def run_study(
    files: Sequence[StudyFile],
    config: Config,
    *,
    names: str | None = None,
    processes: int | None = None,
    executor: Executor | None = None,
    show: Literal["bar", "lines", "json"] | None = None,
) -> list[FileOutcome]:
    """An outcome for each file, in their order. Progress is shown on standard error."""
    pattern = name_pattern(names)
    jobs = [FileJob(file, config, pattern) for file in files]
    shares, done = [0.0] * len(jobs), 0

    def progress(place: int, state: float | FileOutcome) -> None:
        nonlocal done
        done += isinstance(state, FileOutcome)
        shares[place] = 1 if isinstance(state, FileOutcome) else state
        bar.set_description_str(f"{done} of {len(jobs)} files", refresh=False)
        bar.update(sum(shares) - bar.n)
        if isinstance(state, FileOutcome):
            tell(f": {files[place].name}")

    def tell(more: str = "") -> None:
        lines = {
            "lines": f"{done} of {len(jobs)} files{more}",
            "json": json.dumps({"done": done, "files": len(jobs)}),
        }
        if show and show in lines:
            print(lines[show], file=sys.stderr, flush=True)

    tell()
    with tqdm(
        desc=f"0 of {len(jobs)} files",
        total=len(jobs),
        bar_format=_BAR,
        smoothing=0,
        miniters=0,
        leave=False,
        disable=show != "bar",
    ) as bar:
        if executor is not None:
            return on_executor(jobs, executor, progress)
        return in_processes(jobs, processes or cores(), progress)
