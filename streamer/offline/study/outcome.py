"""All that a study keeps of one file. It is plain data, so that it can come from another computer."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from devices.errors import InputError
from devices.stream import Block, Item
from streamer.config import Config
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results import FileResults, file_results
from streamer.offline.study.bursts import burst_rows
from streamer.offline.study.files import NAMED, StudyFile
from streamer.offline.study.leads import Lead, leads_of
from streamer.offline.study.ratings import rating_rows
from streamer.offline.study.rows import Row, contraction_rows, identity, unit_rows
from streamer.offline.study.stimuli import stimulus_rows


class FileJob(NamedTuple):
    file: StudyFile
    config: Config
    """That of the whole study. The file takes the place of its source's path."""
    names: re.Pattern[str]

    def named(self) -> Row:
        """The file's name, and what it says of whose trial this is."""
        match = self.names.search(self.file.path.as_posix())
        return {"file": self.file.name, **(match.groupdict() if match else {})}

    def failed(self, error: str, known: Row | None = None) -> "FileOutcome":
        return FileOutcome([self.named() | (known or {}) | {"error": " ".join(error.split()), "main": 0}])


@dataclass(frozen=True)
class FileOutcome:
    rows: list[Row]
    leads: list[Lead] = field(default_factory=list)
    further: dict[str, list[Row]] = field(default_factory=dict)
    """The rows of the other tables, by their names."""

    @property
    def error(self) -> str | None:
        return str(error) if (error := self.rows[0].get("error")) else None


def analyse_file(job: FileJob, progress: Callable[[float], None] | None = None) -> FileOutcome:
    """Whatever goes wrong becomes the file's row. `progress` is told the share that has been read."""
    known = Row()
    try:
        if os.path.isdir(job.file.path):  # noqa: PTH112
            raise InputError(f"cannot look into the folder {job.file.path}")
        source = job.config.source.model_copy(update={"path": job.file.path})
        analysis = FileAnalysis(job.config.model_copy(update={"source": source}))
        known = identity(analysis)
        results = file_results(analysis, _items(analysis, progress) if progress else None)
        return outcome_of(analysis, results, job.named())
    except (InputError, OSError) as error:
        return job.failed(str(error), known)
    except Exception as error:
        return job.failed(f"the analysis failed with {type(error).__name__}: {error}", known)


def outcome_of(analysis: FileAnalysis, results: FileResults, named: Row) -> FileOutcome:
    """What a recording says of itself wins over what is `named`."""
    rows = [named | row for row in contraction_rows(analysis, results)]
    whose = {key: rows[0].get(key) for key in ("file", *NAMED)}
    further = {
        "units": unit_rows(results),
        "stimuli": stimulus_rows(results),
        "bursts": burst_rows(results),
        "ratings": rating_rows(results),
    }
    tables = {name: [whose | row for row in own] for name, own in further.items()}
    return FileOutcome(rows, list(leads_of(results, rows)), tables)


def _items(analysis: FileAnalysis, progress: Callable[[float], None]) -> Iterator[Item]:
    read = 0
    for item in analysis.signal.items():
        yield item
        if isinstance(item, Block):
            read += len(item.samples)
            progress(min(1, read / (analysis.signal.info.n_samples or float("inf"))))
