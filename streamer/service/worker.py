"""The analysis thread. It alone touches the analysis and the trial, so others send it tasks."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import TypeVar

from devices.errors import InputError
from devices.stream import Block, Control, Item, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Event, Message
from streamer.outputs.base import Snapshot
from streamer.service.failures import Failures
from streamer.service.publisher import Publisher
from streamer.service.ring import Ring, SkippedSamples
from streamer.service.unanalysed import NoAnalysis, why_unanalysed
from streamer.service.units.process import UnitsProcess
from streamer.service.visits import Visits, now
from streamer.trials import Command, ReportError, Request, StopRecording, TrialRunner
from streamer.trials.commands import StartRecording

T = TypeVar("T")

LONGEST_CHUNK_S = 0.125
"""The most that is analysed before publishing, while catching up."""
LONGEST_HOLD_S = 0.25
"""A disk that takes longer over the visit must not hold up the participant's cues."""
CONFIRMING = ("trial_start", "effort_end", "force_turned", "trial_end")
"""Events that say that something has been measured, and so wait for the visit to be on disk."""
PATIENCE_S = 5.0
"""How long another thread waits for this one."""


class Worker:
    """Takes items from the ring, and publishes what the analysis and the trial make of them."""

    def __init__(
        self,
        config: Config,
        info: StreamInfo,
        grids: Sequence[Grid],
        ring: Ring,
        publisher: Publisher,
        on_request: Callable[[Request], None],
        failures: Failures,
        visits: Visits,
        units: UnitsProcess | None,
    ) -> None:
        self._new_analysis = partial(
            rig_analysis, config.model_copy(update={"units": None}), info, grids, with_maps=True
        )
        self._analysis = NoAnalysis(info) if why_unanalysed(info.rate_hz) else self._new_analysis()
        ied_mm = {grid.name: grid.ied_mm for grid in grids}
        self.runner = TrialRunner(info, config.trial, config.force, config.units, config.rig, ied_mm, now)
        self._units = units
        self._rate_hz = info.rate_hz
        self._ring = ring
        self._publisher = publisher
        self._on_request = on_request
        self._failures = failures
        self._visits = visits
        visits.begin(self.runner)
        visits.writer.on_written = lambda: ring.put(self._release_if_stored)
        self._held: list[Message | StopRecording] = []
        self._ticket = 0
        self._held_until = 0.0
        self._excluded: tuple[int, ...] = ()
        self._broken, self._earlier_blanks = False, 0
        self._finishing = False
        self._thread = threading.Thread(target=self._run, name="analysis", daemon=True)

    @property
    def blank_samples(self) -> int:
        """Those that the source has sent as zeros or as NaN, in the place of samples that it had lost."""
        return self._earlier_blanks + self._analysis.blank_samples

    def start(self) -> None:
        self._thread.start()

    def finish(self, within_s: float = PATIENCE_S) -> None:
        """Analyse what is still waiting, if that does not take long."""
        self._finishing = True
        self._ring.close()
        self._thread.join(min(PATIENCE_S, within_s))
        self._ring.skip()
        self._thread.join(1)

    def call(self, function: Callable[[], T]) -> T:
        """Have this thread call a function, after the samples that have arrived so far."""
        future: Future[T] = Future()

        def task() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

        if self._finishing:
            raise InputError("The service is stopping.")
        self._ring.put(task)
        try:
            return future.result(PATIENCE_S)
        except TimeoutError:
            future.cancel()
            raise InputError("The analysis is too far behind to answer.") from None

    def recording_for(self, command: Command) -> StartRecording | None:
        def ask() -> StartRecording | None:
            self._release()  # or the end of the last step would end the recording of the next
            with self._visits.lock:
                return self.runner.recording_for(command)

        return self.call(ask)

    def command(self, command: Command, disk_s: float | None = None) -> None:
        """Returns when the command's effect is on disk and has been published, or `disk_s` has passed."""

        def carry_out() -> None:
            with self._visits.lock:
                self._visits.prepare(command)
                results = self.runner.command(command)
                self._store(results, commanded=True)
            self._dispatch(results)

        self.call(carry_out)
        self._visits.writer.wait(disk_s)
        with suppress(InputError):
            self.call(self._release_if_stored if disk_s is None else self._release)

    def snapshot(self, grid: str, seconds: float) -> Snapshot | None:
        def copy() -> Snapshot | None:
            for pipeline in self._analysis.pipelines:
                if pipeline.grid.name == grid:
                    signals = pipeline.electrodes.recent(seconds)
                    lines, pairs = pipeline.lines(), pipeline.pair_map()
                    return Snapshot(signals, pipeline.rate_hz, lines, pipeline.electrodes.differential, pairs)
            return None

        return self.call(copy)

    def _run(self) -> None:
        most = max(1, round(LONGEST_CHUNK_S * self._rate_hz))
        while (entry := self._ring.take(most)) is not None:
            try:
                if isinstance(entry, SkippedSamples):
                    self._report_skip(entry)
                    self._run_trial(self.runner.feed_skipped, entry.index, entry.force)
                elif callable(entry):
                    entry()
                else:
                    self._feed(entry)
            except Exception as error:
                self._failures.caught("analysis", error)
        with self._failures.contained("analysis"):
            self._publisher.publish(self._analysis.finish())
        with self._failures.contained("trial"):
            self._run_trial(self.runner.finish)
            self._visits.writer.wait()
            self._release()

    def _feed(self, item: Item) -> None:
        messages: list[Message] = []
        try:
            messages = self._analyse(item)
            if unsent := [message for message in messages if message.sent_unix_s is None]:
                self._publisher.publish(unsent)
        except Exception as error:
            self._failures.caught("analysis", error)
        if self._units:
            self._units.feed(item, messages)
            messages = [*self._units.heard(), *messages]
        self._run_trial(self.runner.feed, item, messages)

    def _run_trial(self, method: Callable[..., Sequence[Message | Request]], *arguments: object) -> None:
        try:
            with self._visits.lock:
                if results := method(*arguments):
                    self._store(results)
            if results or self._held:
                self._dispatch(results)
        except Exception as error:
            self._failures.caught("trial", error)

    def _analyse(self, item: Item) -> list[Message]:
        """After an exception the analysis is made anew: its state could give plausible wrong numbers."""
        if isinstance(item, Control):
            self._excluded = item.excluded
        if self._broken:
            if not isinstance(item, Block):
                return []
            self._earlier_blanks, self._analysis = self.blank_samples, self._new_analysis()
            self._analysis.feed(Control(item.index, "restart", self._excluded))
        self._broken = True
        self._analysis.send_early = self._publisher.publish
        messages = self._analysis.feed(item)
        self._broken = False
        self._ring.step, self._ring.step_end = self._analysis.step, self._analysis.step_end
        return messages

    def _store(self, results: Sequence[Message | Request], commanded: bool = False) -> None:
        """What tells of a change to the visit is held back until that is on disk, without waiting here."""
        try:
            ticket = self._visits.store_changes()
            if ticket and (commanded or any(getattr(each, "event", None) in CONFIRMING for each in results)):
                self._ticket = ticket
                self._held_until = self._held_until or time.monotonic() + LONGEST_HOLD_S
        except Exception as error:
            self._failures.caught("visit", error)

    def _dispatch(self, results: Sequence[Message | Request]) -> None:
        for result in results:
            if isinstance(result, Event):
                self._analysis.cues.see(result)
            if isinstance(result, ReportError):
                self._failures.caught("trial", result.error)
            elif isinstance(result, (Message, StopRecording)):
                self._held.append(result)
            else:
                self._on_request(result)
        self._release_if_stored()

    def _release_if_stored(self) -> None:
        if self._visits.writer.has_tried(self._ticket) or time.monotonic() > self._held_until:
            self._release()

    def _release(self) -> None:
        held, self._held, self._held_until = self._held, [], 0.0
        self._publisher.publish([result for result in held if isinstance(result, Message)])
        if StopRecording in map(type, held):
            self._on_request(StopRecording())

    def _report_skip(self, skip: SkippedSamples) -> None:
        length_s = skip.length / self._rate_hz
        text = f"The analysis fell behind and skipped {length_s:.1f} s. A recording still has those samples."
        self._failures.note("speed", text)
        t_s = skip.index / self._rate_hz
        self._publisher.publish([Event(t_s=t_s, event="skipped", text=text, data={"samples": skip.length})])
