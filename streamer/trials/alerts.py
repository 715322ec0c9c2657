"""Threshold events: conduction velocity has fallen, the effort is off target, an electrode is lost."""

import math

from streamer.messages import Estimate, Event, Quality, Trial
from streamer.trials.feedback_kinds import KINDS, with_unit

OFF_TARGET_S = 0.5
"""How long the force has to be out of the band, or back in it, before that is announced."""
GOOD_AGAIN_S = 10.0
"""An electrode must have been good for this long before losing it is news again."""
LEAST_FIT_S = 5.0
"""A line through less than this is too easily tilted by the start of the contraction."""


def drop_pct(estimate: Estimate | None) -> float | None:
    """How far the fitted line has fallen in this contraction."""
    fit = estimate.fatigue if estimate and (estimate.valid or estimate.burst) else None
    return -fit.slope_pct_per_s * fit.duration_s if fit else None


class FatigueWatch:
    """Announces, once per grid and contraction, that the fitted line has fallen far."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def see(self, estimate: Estimate, threshold_pct: float) -> list[Event]:
        if (fit := estimate.fatigue) is None or (drop := drop_pct(estimate)) is None or drop < threshold_pct:
            return []
        certain = fit.duration_s >= LEAST_FIT_S and -fit.slope_m_s_per_s > fit.ci95_m_s_per_s
        if not certain or (grid := estimate.grid) in self._announced:
            return []
        self._announced.add(grid)
        text = f"Conduction velocity of {grid} is down by {drop:.0f} %."
        return [Event(t_s=estimate.t_s, event="cv_drop", text=text, grid=grid, data={"drop_pct": drop})]

    def new_contraction(self, grid: str | None) -> None:
        self._announced.discard(grid or "")


class SeriesWatch:
    """For one intermittent task, whose fatigue shows across its efforts and hardly within one."""

    def __init__(self) -> None:
        self.drops_pct: dict[str, float] = {}
        """For each grid, how far the line across the efforts has fallen by the middle of the last."""
        self._announced: set[str] = set()

    def see(self, end: Event, threshold_pct: float) -> list[Event]:
        """Takes a `contraction_end`."""
        grid = end.grid or ""
        data = {key: value for key, value in end.data.items() if isinstance(value, int | float)}
        if (slope := data.get("series_slope_m_s_per_s")) is None:
            return []
        length_s = (data["onset_s"] + end.t_s) / 2 - data["series_start_s"]
        drop = self.drops_pct[grid] = -100 * slope * length_s / data["series_initial_cv_m_s"]
        if drop < threshold_pct or -slope <= data["series_ci95_m_s_per_s"] or grid in self._announced:
            return []
        self._announced.add(grid)
        text = f"Conduction velocity of {grid} is down by {drop:.0f} % across the efforts."
        return [Event(t_s=end.t_s, event="cv_drop", text=text, grid=grid, data={"drop_pct": drop})]


class ElectrodeWatch:
    """Announces electrodes as they go bad. Those that a user excludes are no news."""

    def __init__(self) -> None:
        self._last_bad_s: dict[int, float] = {}

    def see(self, quality: Quality) -> list[Event]:
        if not quality.bad_channels:
            return []
        lost = [
            bad
            for bad in quality.bad_channels
            if bad.problem != "excluded"
            and quality.t_s - self._last_bad_s.get(bad.channel, -math.inf) > GOOD_AGAIN_S
        ]
        self._last_bad_s.update((bad.channel, quality.t_s) for bad in quality.bad_channels)
        if not lost:
            return []
        first = lost[0]
        text = (
            f"{quality.grid} lost the electrode at row {first.row}, column {first.column} "
            f"({first.problem.replace('_', ' ')})" + (f" and {len(lost) - 1} more." if lost[1:] else ".")
        )
        event = Event(t_s=quality.t_s, event="electrode_lost", text=text, grid=quality.grid)
        event.data["channels"] = [bad.channel for bad in lost]
        return [event]


class TargetWatch:
    """Announces leaving the band and returning to it, without chattering at its edge."""

    def __init__(self) -> None:
        self._announced = True
        self._agreed_s = 0.0

    def see(self, trial: Trial) -> list[Event]:
        # A participant who is still on the way to the target has not left it.
        on_target = None if trial.phase in ("reach", "work") else trial.on_target
        if on_target is None:
            self._announced = True
        if on_target in (None, self._announced):
            self._agreed_s = trial.t_s
        if trial.t_s - self._agreed_s < OFF_TARGET_S:
            return []
        self._announced, self._agreed_s = not self._announced, trial.t_s
        event, text = ("on_target", "Back on target") if on_target else ("off_target", "Off target")
        value, kind = trial.feedback_value, KINDS[trial.feedback]
        text += f": {with_unit(f'{value:z.{kind.digits}f}', kind.unit)}."
        data = {"force_pct": trial.force_pct, "feedback_value": value}
        return [Event(t_s=trial.t_s, event=event, text=text, data=dict(data))]
