"""How a simulated participant answers the cues. It sees only the `trial` messages."""

from streamer.messages import Trial
from streamer.trials.commands import Steer
from streamer.trials.feedback_kinds import KINDS
from streamer.trials.force import SHARE

USUAL_EFFORT = 0.4
"""Where the search starts when the target is not a share of the maximum."""
LEAST_EFFORT = 0.05
CORRECTION_PER_S = 0.08
"""The change of effort in a second, for each half-width of the band by which the feedback is off."""
SETTLING_S = 0.5
"""The feedback shows a new effort only after this long."""
LEANING = ("ratio", "centroid_column", "centroid_row")
"""These are steered by shifting the activity, at a steady effort."""
LEAN_PER_S = 0.3
"""As `CORRECTION_PER_S`."""
MOST_LEAN = 2.0


class CueFollower:
    def __init__(self) -> None:
        self._cued = False
        self._last = Trial(t_s=0, force_source="force", force_unit=SHARE, tolerance_pct=0)
        self._correction = 0.0
        self._way = -1
        """Whether leaning towards higher columns raises a ratio. That has to be found by trying too."""
        self._units_effort = USUAL_EFFORT
        """That at which motor units were found. Far from it they would be silent or lost."""

    def see(self, trial: Trial) -> Steer:
        """From the first step to the end of the last rest, the participant does nothing uncued."""
        last, self._last = self._last, trial
        if trial.phase != "idle" or (last.phase == "rest" and last.next_label is None):
            self._cued = trial.phase != "idle"
        self._cued |= trial.next_label is not None
        if trial.step is None:
            self._correction = 0.0
        if trial.phase == "push":
            return Steer(1.0)
        if trial.feedback_target is None:
            return Steer(0.0 if self._cued else None, recovering=trial.phase != "pause")
        first_guess = trial.feedback_target / 100 if trial.feedback_unit == SHARE else USUAL_EFFORT
        if trial.step == "units":
            self._units_effort = first_guess
        elif trial.feedback == "unit_rate":
            first_guess = self._units_effort
        may_fail = trial.task not in ("ramp", "staircase")
        if trial.feedback == "force" and trial.force_source == "force":
            return Steer(first_guess, may_fail=may_fail)
        # Amplitude and velocity are not proportional to force, so the effort has to be found by trying.
        off_s = 0.0
        """The half-widths by which it is off, times the seconds since the last message."""
        if (
            trial.feedback_value is not None
            and trial.feedback_tolerance
            and (trial.elapsed_s or 0) > SETTLING_S
        ):
            off = (trial.feedback_target - trial.feedback_value) / trial.feedback_tolerance
            off_s = min(max(off, -3), 3) * min(max(trial.t_s - last.t_s, 0), 0.25)
        if trial.feedback in LEANING:
            return Steer(USUAL_EFFORT, may_fail=may_fail, lean=self._lean(trial.feedback, off_s))
        kind = KINDS.get(trial.feedback)
        if kind is None or kind.is_effort or kind.unit == "Hz":  # No effort moves the zone or the fibres.
            self._correction += CORRECTION_PER_S * off_s
        effort = min(max(first_guess + self._correction, LEAST_EFFORT), 1.0)
        self._correction = effort - first_guess
        return Steer(effort, may_fail=may_fail)

    def _lean(self, feedback: str, off_s: float) -> tuple[float, float]:
        lean = self._correction + LEAN_PER_S * off_s * (self._way if feedback == "ratio" else 1)
        if feedback == "ratio" and abs(lean) > MOST_LEAN:
            self._way, lean = -self._way, 0.0
        self._correction = lean = min(max(lean, -MOST_LEAN), MOST_LEAN)
        return (0, lean) if feedback == "centroid_row" else (lean, 0)
