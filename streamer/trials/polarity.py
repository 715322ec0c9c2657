"""Force that runs negative in a task, as it does with a typed MVC and a reversed load cell."""

from streamer.trials.context import Cue, StepContext, calibration_of

NEGATIVE_S = 0.5
"""A shorter swing the wrong way is a countermovement."""


class PolarityWatch:
    """For one task. It turns the sign where nothing has shown it yet, and otherwise names the problem."""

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
