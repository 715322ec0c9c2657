"""The service's end: it passes the stream to the process, publishes what comes back, and watches over it."""

import logging
import subprocess
import threading
from collections import deque
from collections.abc import Iterator, Sequence

from devices.stream import Block, Control, Gap, Item, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.timing import plan_timing
from streamer.analysis.units.inputs import MESSAGE_S, chosen_grids
from streamer.config import Config
from streamer.messages import Event, Message, Units
from streamer.messages.schema import parse
from streamer.service.failures import Failures
from streamer.service.intake import Intake
from streamer.service.publisher import Publisher
from streamer.service.units.link import Outbox, running_child
from streamer.service.units.pipe import PULSE_S, Answer, Calibrated, Pulse
from streamer.trials import CalibrateUnits
from streamer.trials.motor_units import STOPPED

MOST_WAITING_S = 60.0
"""Of signal. A configured span is calibrated in the stream, which waits meanwhile."""
MOST_WAITING_BYTES = 256 << 20
LATE_S, IN_TIME_S = 2.5, 1.0
"""Feedback goes blank when the units are 2 s behind. A pulse may be half a second old."""
FROZEN_S = 8.0
"""A busy Windows lets a process of lower priority wait for up to 4 s."""
STARTING_S = 60.0
"""Loading SciPy past a virus scanner takes long."""
MOST_STARTS = 3
MOST_UNHEARD = 1000
LAST_MESSAGES_S, FINISH_S = 0.5, 30.0

LATE = "The motor units are late, so feedback from a unit is blank. All else goes on."
GIVEN_UP = "The motor units' process keeps stopping, so there are none until the service is started again."

log = logging.getLogger(__name__)


class UnitsProcess:
    """The analysis thread calls `feed`, `calibrate` and `heard`, none of which waits."""

    def __init__(
        self,
        config: Config,
        info: StreamInfo,
        grids: Sequence[Grid],
        intake: Intake,
        publisher: Publisher,
        failures: Failures,
    ) -> None:
        assert config.units
        self._grids = [grid.name for grid in chosen_grids(grids, config.units)]
        self._stage_arguments = info, grids, config.units, config.estimator, config.filters
        self._intake, self._publisher, self._failures = intake, publisher, failures
        self._rate_hz = info.rate_hz
        self._most_waiting = min(MOST_WAITING_S * info.rate_hz, MOST_WAITING_BYTES / 8 / len(info.channels))
        self._outbox = Outbox(info)
        timing = plan_timing(info.rate_hz, config.estimator)
        self._period, self._phase = timing.steps(MESSAGE_S) * timing.source_step, 0
        """The samples from one `units` message to the next, and the index that followed one."""
        self._planned_s = config.units.span_s
        """Until it has been calibrated."""
        self._requested_s: tuple[float, float] | None = None
        self._with_units: dict[str, bool] = {}
        self._pulse: Pulse | None = None
        self._skipping = self._was_in_time = self._is_late = False
        self._unheard: deque[Message] = deque(maxlen=MOST_UNHEARD)
        self._closing = threading.Event()
        self._child: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._keep_running, name="units", daemon=True)
        self.problem: str | None = None
        """Set for good once the process has been given up."""

    def start(self) -> None:
        self._thread.start()

    def feed(self, item: Item, published: Sequence[Message]) -> None:
        if self.problem:
            return
        if isinstance(item, Gap | Control):
            self._outbox.add(item)
        elif isinstance(item, Block):
            waiting, was_skipping = self._outbox.added - self._outbox.taken, self._skipping
            self._skipping = waiting > (0 if was_skipping else self._most_waiting)
            if self._skipping:
                self._report_skip(was_skipping)
                return
            self._outbox.add_samples(item, published)
            if (item.index - self._phase) % self._period + len(item.samples) >= self._period:
                self._outbox.wake()

    def calibrate(self, request: CalibrateUnits) -> None:
        self._requested_s = request.span_s
        if self.problem:
            self._fail_request()
        else:
            self._outbox.add(request)

    def heard(self) -> list[Message]:
        """What has been published since the last call, for the trial."""
        return [self._unheard.popleft() for _ in range(len(self._unheard))]

    def end_stream(self, within_s: float) -> None:
        """Wait a moment for the last messages, which reach the recording unless the units are behind."""
        self._closing.set()
        self._outbox.wake()
        self._thread.join(min(LAST_MESSAGES_S, within_s))

    def finish(self, within_s: float) -> None:
        """Publish what is still waiting, if that does not take long."""
        self._thread.join(min(FINISH_S, within_s))
        if self._child:
            self._child.kill()
        self._thread.join(1)

    def _publish(self, messages: Sequence[Message]) -> None:
        self._publisher.publish(messages)
        self._unheard.extend(messages)

    def _say(self, text: str) -> None:
        self._publisher.publish([Event(t_s=self._intake.t_s, event="notice", text=text)])

    def _report_skip(self, already_said: bool) -> None:
        text = "The motor units fell behind, and skip some signal. All else goes on."
        self._failures.note("units", text)
        if not already_said:
            self._say(text)

    def _keep_running(self) -> None:
        for starts_left in reversed(range(MOST_STARTS)):
            fate, self._pulse, taken = "stopped", None, self._outbox.taken
            with (
                self._failures.contained("motor units' process"),
                running_child(self._stage_arguments, self._outbox, self._closing, self._receive) as started,
            ):
                self._child, gone = started
                fate = self._watch(gone, taken)
            if self._closing.is_set():
                return
            if starts_left:
                self._prepare_restart(fate)
        self._give_up()

    def _watch(self, gone: threading.Event, taken_before: int) -> str:
        """Returns when the process has `stopped`, or `frozen`.

        It counts its own rounds and not the clock's time, which runs on while the whole computer sleeps.
        """
        last, idle_s = None, 0.0
        while not gone.wait(PULSE_S):
            pulse = self._pulse
            behind = self._outbox.added - taken_before - (pulse.samples if pulse else 0)
            is_calibrating = self._planned_s and self._intake.t_s >= self._planned_s[1]
            gets_on = pulse is not last and (pulse != last or not behind or is_calibrating)
            last, idle_s = pulse, 0.0 if gets_on else idle_s + PULSE_S
            if idle_s >= (FROZEN_S if pulse else STARTING_S):
                return "frozen"
            self._judge_lateness(behind / self._rate_hz)
        return "stopped"

    def _judge_lateness(self, behind_s: float) -> None:
        """Units that have just been calibrated on the configured span begin late, and that is no news."""
        if behind_s < IN_TIME_S and self._pulse:
            self._was_in_time = any(self._with_units.copy().values())
            if self._is_late:
                self._is_late = False
                self._say("The motor units are followed again.")
        elif behind_s > LATE_S and self._was_in_time and not self._is_late:
            self._is_late = True
            self._say(LATE)
        if self._is_late:
            self._failures.note("units", LATE)

    def _prepare_restart(self, fate: str) -> None:
        text = f"The motor units' process has {fate}, and is started again. All else goes on."
        if self._planned_s and self._intake.t_s > self._planned_s[0]:
            text += " Their calibration is spoilt, but an analysis of a recording can still make it."
            if self._intake.t_s >= self._planned_s[1]:
                self._planned_s = None
        log.error(text)
        self._failures.note("units", text)
        self._is_late = self._is_late or any(self._with_units.values())
        self._outbox.clear()
        self._fail_request()
        self._intake.repeat_unit_filters()
        self._say(text)

    def _give_up(self) -> None:
        t_s, text = self._intake.t_s, f"{GIVEN_UP} All else goes on."
        self._publish(
            [Units(t_s=t_s, grid=name, units=[], reason=STOPPED, text=GIVEN_UP) for name in self._grids]
        )
        self.problem = text
        self._outbox.clear()
        self._fail_request()
        log.error(text)
        self._say(text)

    def _fail_request(self) -> None:
        """Answer any step that still waits. Only the trial is told, since earlier units stay in use."""
        span_s, self._requested_s = self._requested_s, None
        if span_s:
            event = Event(t_s=self._intake.t_s, event="units_calibrated", text="", grid=self._grids[0])
            event.data = {"from_s": span_s[0], "to_s": span_s[1], "ids": [], "reason": STOPPED}
            self._unheard.append(event)

    def _receive(self, answers: Iterator[Answer]) -> None:
        with self._failures.contained("motor units' process"):
            for answer in answers:
                if isinstance(answer, Pulse):
                    self._pulse = answer
                elif isinstance(answer, Calibrated):
                    self._planned_s = None
                    self._intake.use_unit_filters(answer.filters, answer.in_use_from)
                else:
                    self._publish(messages := [parse(text) for text in answer])
                    self._see(messages)

    def _see(self, messages: Sequence[Message]) -> None:
        for message in messages:
            if isinstance(message, Units):
                self._phase = round(message.t_s * self._rate_hz) + 1
                self._with_units[message.grid] = bool(message.units)
