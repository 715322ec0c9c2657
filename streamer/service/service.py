"""One rig: its life from the first output opened to the last status, and the commands it takes."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue

from devices.acquire import State, acquire
from devices.errors import InputError
from devices.files import FileSettings
from devices.files.replay import Replay
from devices.lsl.added_force import AddedForce
from devices.stream import Block, Notice, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.config import Config
from streamer.config.described import as_described_in_review
from streamer.config.force_input import force_in_words
from streamer.config.reading import read_protocol
from streamer.messages import Event, Message, Status
from streamer.outputs.metrics import prometheus_text
from streamer.recording import Recorder
from streamer.recording.choices import Choices, stored_choices
from streamer.service.control import RigControl
from streamer.service.failures import Failures
from streamer.service.intake import Intake
from streamer.service.outputs import create_outputs
from streamer.service.pace import keep_up_warning
from streamer.service.publisher import Publisher
from streamer.service.recordings import Recordings
from streamer.service.unanalysed import why_unanalysed
from streamer.service.units.process import UnitsProcess
from streamer.service.visits import Visits
from streamer.service.worker import Worker
from streamer.trials import (
    CalibrateUnits,
    NewVisit,
    Request,
    Start,
    Steer,
    Stimulate,
    StopRecording,
    TrialSettings,
    find_force_channel,
)

STATUS_S = 1.0
POLL_S = 0.2
"""Windows delivers Ctrl-C only between waits."""
BEHIND_S = 1.0
SOURCE_STOP_S = 5.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _StreamParts:
    """The parts that can be made only once the source has said what it sends."""

    info: StreamInfo
    grids: tuple[Grid, ...]
    intake: Intake
    worker: Worker
    recordings: Recordings
    control: RigControl
    units: UnitsProcess | None


class Service:
    """Implements `Rig`. `listener` is called with every message, and must not block."""

    def __init__(self, config: Config, listener: Callable[[Message], None] = lambda message: None) -> None:
        self._config = config = as_described_in_review(config).config
        source = config.source.create()
        self._replay = source if isinstance(source, Replay) else None
        self._steer = getattr(source, "steer", None)
        self._stimulate = getattr(source, "stimulate", None) if config.source.kind == "simulator" else None
        self._source = AddedForce(source, config.force.lsl) if config.force.lsl else source
        self._wait_for = getattr(self._source, "wait_for", None)
        self._failures = Failures()
        self._publisher = Publisher(config.rig, listener, self._failures)
        self._news: SimpleQueue[State | Event | None] = SimpleQueue()
        """For the thread in `run` to publish. None ends the run."""
        self._state = State("connecting")
        self._stream: _StreamParts | None = None
        self._stopping = threading.Event()
        self._stop_within_s = math.inf
        self._visits = Visits(config.rig, config.recording.directory)
        self._error: Exception | None = None

    def run(self, duration_s: float | None = None) -> None:
        """Serve until the source ends, `stop` is called, or `duration_s` has passed since the first sample.

        Raises what ended the source, after closing the recording.
        """
        with closing(self._publisher), ExitStack() as stack:
            for output in create_outputs(self._config.outputs, self):
                self._publisher.open(output)
            for status in self._publisher.statuses():
                log.info("Output %s: %s", status.name, status.address)
            acquisition = threading.Thread(target=self._acquire, name="acquisition", daemon=True)
            acquisition.start()
            stack.callback(self._finish, acquisition)
            self._serve(math.inf if duration_s is None else duration_s)
        if self._error:
            raise self._error

    def stop(self, within_s: float = math.inf) -> None:
        """Safe from any thread, and in a signal handler. `within_s` is how long the process has left."""
        self._stop_within_s = min(self._stop_within_s, within_s)
        self._news.put(None)

    @property
    def name(self) -> str:
        return self._config.rig

    @property
    def info(self) -> StreamInfo | None:
        return self._stream.info if self._stream else None

    @property
    def grids(self) -> tuple[Grid, ...]:
        return self._stream.grids if self._stream else ()

    @property
    def excluded(self) -> tuple[int, ...]:
        return self._stream.intake.excluded if self._stream else ()

    @property
    def trial_settings(self) -> TrialSettings:
        return self._stream.worker.runner.settings if self._stream else self._config.trial

    @property
    def visit(self) -> Mapping[str, object] | None:
        return self._visits.overview()

    @property
    def recording_directory(self) -> Path:
        return self._visits.present_folder

    @property
    def control(self) -> RigControl:
        return self._live().control

    read_protocol = staticmethod(read_protocol)

    def status(self) -> Status:
        state, outputs = self._state, self._publisher.statuses()
        status = Status(rig=self.name, t_s=0, source=state.state, detail=state.detail, outputs=outputs)
        if self._replay:
            status.replay = "paused" if self._replay.paused else "playing"
        if stream := self._stream:
            intake, rate_hz = stream.intake, stream.info.rate_hz
            status.t_s, status.rate_hz, status.channels = intake.t_s, rate_hz, len(stream.info.channels)
            status.grids = [grid.name for grid in stream.grids]
            blank = stream.worker.blank_samples
            status.samples, status.lost_samples = intake.samples - blank, intake.lost_samples + blank
            status.skipped_samples, status.backlog_s = intake.ring.skipped, intake.ring.waiting / rate_hz
            with self._failures.contained("recorder"):
                status.recording = stream.recordings.status()
        status.problems = [*_problems(status), *self._failures.recent()]
        status.problems += filter(
            None, [self._visits.writer.problem, stream.units.problem if stream and stream.units else None]
        )
        return status

    def metrics(self) -> str:
        return prometheus_text(self.status())

    def pause_replay(self, paused: bool) -> None:
        if not self._replay:
            raise InputError("Only the replay of a file can be paused.")
        self._replay.paused = paused
        text = "replay paused" if paused else "replay resumed"
        self._news.put(Event(t_s=self.status().t_s, event="notice", text=text))

    def _live(self) -> _StreamParts:
        if self._stream is None:
            raise InputError("The source has not answered yet.")
        return self._stream

    def _acquire(self) -> None:
        """The acquisition thread."""
        try:
            for event in acquire(self._source, self._stopping):
                if isinstance(event, StreamInfo):
                    self._begin(event)
                elif not isinstance(event, State):
                    intake = self._live().intake
                    intake.put(event)
                    if self._wait_for and isinstance(event, Block):
                        self._wait_for(intake.ring.wanted(event.end))
                elif event.state != "ended":  # that is said after the last estimate
                    self._news.put(event)
                if self._replay and self._stream:
                    self._replay.wait_while_paused(self._stopping)
        except Exception as error:
            self._error = error
        finally:
            self._source.close()
            self.stop()

    def _begin(self, info: StreamInfo) -> None:
        config = self._config.completed_by(info)
        unanalysed = why_unanalysed(info.rate_hz)
        grids = () if unanalysed and not (config.grids or info.grids) else config.grids_for(info)
        choices = stored_choices(config.source) if isinstance(config.source, FileSettings) else Choices()
        grids = choices.applied_to(grids)
        stored = config.to_store(grids)
        intake = Intake(info, self._failures, find_force_channel(info, config.force))

        def announce(event: Event) -> None:
            event.t_s = intake.t_s
            if event.event == "recording_started":
                self._visits.add_recording(Path(str(event.data["path"])).name)
            self._news.put(event)

        def new_recorder() -> Recorder:
            settings = config.recording.model_copy(update={"directory": self.recording_directory})
            return Recorder(settings, info, stored, announce)

        units = None
        if config.units and not why_unanalysed(info.rate_hz):
            units = UnitsProcess(config, info, grids, intake, self._publisher, self._failures)
        worker = Worker(
            config,
            info,
            grids,
            intake.ring,
            self._publisher,
            self._carry_out,
            self._failures,
            self._visits,
            units,
        )
        recordings = Recordings(new_recorder, intake, self._publisher, self._failures)
        control = RigControl(grids, intake, worker, recordings, self._visits)
        worker.start()
        if units:
            units.start()
        self._stream = _StreamParts(info, grids, intake, worker, recordings, control, units)
        log.info("Source: %s, %d channels at %g Hz", info.name, len(info.channels), info.rate_hz)
        for sentence in dict.fromkeys([*info.provenance, *force_in_words(info, config.force)]):
            log.info("%s", sentence)
        if config.recording.auto_start:
            recordings.start(None, {})
        for text in choices.remarks(grids):
            intake.put(Notice(text))

        def check_pace() -> None:
            if text := unanalysed or keep_up_warning(info, grids, config.estimator):
                intake.put(Notice(text))

        threading.Thread(target=check_pace, name="pace", daemon=True).start()

    def _carry_out(self, request: Request) -> None:
        match request:
            case StopRecording():
                self._live().recordings.end_step()
            case NewVisit():
                self._live().intake.forget_participant()
            case Start():
                threading.Thread(target=self._start_step, args=(request,), name="start", daemon=True).start()
            case CalibrateUnits() if units := self._live().units:
                units.calibrate(request)
            case Steer(effort, recovering, may_fail, lean) if self._steer:
                self._steer(effort, recovering=recovering, may_fail=may_fail, lean=lean)
            case Stimulate() if self._stimulate:
                self._stimulate()

    def _start_step(self, start: Start) -> None:
        """For a step that starts by itself. Its recording waits for the disk, which the analysis must not."""
        try:
            self.control.command(start)
        except InputError as error:
            text = f"The next step has NOT started by itself. {error}"
            self._failures.note("protocol", text)
            self._news.put(Event(t_s=self.status().t_s, event="notice", text=text))

    def _serve(self, duration_s: float) -> None:
        deadline, next_status = time.monotonic() + duration_s, time.monotonic() + STATUS_S
        has_streamed = False
        while (now := time.monotonic()) < deadline:
            if now >= next_status:
                next_status += STATUS_S * (1 + (now - next_status) // STATUS_S)
                self._announce(None)
            try:
                news = self._news.get(timeout=min(POLL_S, next_status - now, deadline - now))
            except Empty:
                continue
            if news is None:
                return
            if isinstance(news, State):
                self._state = news
                if news.state == "streaming" and not has_streamed:
                    has_streamed, deadline = True, time.monotonic() + duration_s
            self._announce(news if isinstance(news, Event) else None)

    def _announce(self, event: Event | None) -> None:
        """Publish the status, after the event that has changed it."""
        with self._failures.contained("status"):
            self._publisher.publish([event, self.status()] if event else [self.status()])

    def _finish(self, acquisition: threading.Thread) -> None:
        """Wind down from the source to the outputs, so that each part gets all of the one before."""
        self._stopping.set()
        share_s = self._stop_within_s / 5  # for the source and for the analysis; the recording gets the rest
        acquisition.join(min(SOURCE_STOP_S, share_s))
        if stream := self._stream:
            stream.worker.finish(share_s)
            if stream.units:
                stream.units.end_stream(share_s / 2)
            stream.recordings.close()
        for text in self._visits.writer.close():
            self._news.put(Event(t_s=stream.intake.t_s if stream else 0, event="notice", text=text))
        if stream and stream.units:
            stream.units.finish(share_s / 2)
        waiting = [self._news.get() for _ in range(self._news.qsize())]
        self._state = State("ended", str(self._error or ""))
        last = self.status()
        last.online = False
        self._publisher.publish([*(news for news in waiting if isinstance(news, Event)), last])


def _problems(status: Status) -> list[str]:
    problems = [f"Output {output.name}: {output.detail}" for output in status.outputs if not output.ok]
    if status.source in ("connecting", "lost"):
        problems.insert(0, f"The source is {status.source}{': ' if status.detail else '.'}{status.detail}")
    if status.rate_hz and (unanalysed := why_unanalysed(status.rate_hz)):
        problems.append(unanalysed)
    if status.backlog_s > BEHIND_S:
        problems.append(f"The analysis is more than {BEHIND_S:g} s behind the source.")
    if status.recording.alarm_text:
        problems.append(status.recording.alarm_text)
    return problems
