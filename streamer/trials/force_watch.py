"""Force that is not what the protocol expects: negative in a task, or away from zero at rest."""

from streamer.trials.context import Cue, StepContext, calibration_of

NEGATIVE_S = 0.5
"""A shorter swing the wrong way is a countermovement."""
DRIFT_PCT, STILL_PCT, DRIFT_S = 3.0, 1.0, 2.0
"""A resting force that stands still so far from zero for so long would move a target by most of its band."""


class ZeroWatch:
    def __init__(self, context: StepContext) -> None:
        self._context = context
        self._since_s, self._level_pct = 0.0, 0.0
        self._named_in: str | None = None
        self.has_drifted = False

    def see(self, cue: Cue) -> None:
        """In a step's countdown it also says so, which puts it into the recording and the table."""
        context, estimate = self._context, self._context.estimate
        is_waiting = cue.phase in ("idle", "rest", "ready", "recover") and context.meter.channel
        share_pct = (
            context.meter.share_pct() if is_waiting and estimate and estimate.reason == "rest" else None
        )
        if share_pct is None or abs(share_pct) < DRIFT_PCT or abs(share_pct - self._level_pct) > STILL_PCT:
            self._since_s, self._level_pct = context.t_s, share_pct or 0.0
        self.has_drifted = context.t_s - self._since_s >= DRIFT_S
        start = context.running.start if cue.phase == "ready" else None
        if self.has_drifted and start and start.step != "baseline" and start.step_id != self._named_in:
            self._named_in = start.step_id
            text = f"At rest the force was {self._level_pct:+.0f} % of the MVC, so its zero has moved."
            context.emit("notice", text, problem="zero_moved")


class PolarityWatch:
    """For one task, in which a typed MVC may meet a reversed load cell.

    It turns the sign where nothing has shown it yet, and otherwise names the problem.
    """

    def __init__(self, context: StepContext) -> None:
        self._context = context
        self._sign_is_known = bool(context.meter.peaks)
        self._not_negative_s = context.t_s
        self._named = False
        self.is_negative = False

    def see(self, cue: Cue) -> None:
        context, meter = self._context, self._context.meter
        force, least = meter.force(), self._least_force()
        asked = cue.phase == "push" or cue.level is not None
        if not (asked and meter.channel and force is not None and least is not None and force < -least):
            self._not_negative_s, self.is_negative = context.t_s, False
            self._sign_is_known |= asked and force is not None and least is not None and force > least
        elif context.t_s - self._not_negative_s >= NEGATIVE_S:
            self._turn_or_name()

    def _least_force(self) -> float | None:
        """Half the target is more than a sensor drifts. Without an MVC, only the EMG can tell an effort."""
        context, meter = self._context, self._context.meter
        if meter.mvc is None:
            return meter.least_effort if context.contracting else None
        return meter.mvc * min(context.settings.target_pct, 40) / 200

    def _turn_or_name(self) -> None:
        context = self._context
        if not self._sign_is_known:
            context.meter.scale = -context.meter.scale
            self._sign_is_known = True
            text = "The force ran negative, so its sign has been turned."
            context.emit("force_turned", text, force=calibration_of(context.meter))
            return
        self.is_negative = True
        if not self._named:
            self._named = True
            text = "The force is negative. Is the participant pushing the wrong way, or was the sensor moved?"
            context.emit("force_negative", text)
