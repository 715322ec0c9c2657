"""A visit under way: its settings, what follows from its steps, and what is to come next and when."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import NamedTuple

from devices.errors import InputError
from streamer.messages import Event
from streamer.trials.commands import Start
from streamer.trials.force import ForceMeter
from streamer.trials.other_grids import AmplitudeRange, amplitude_ranges
from streamer.trials.protocol import (
    Entry,
    anchor_of,
    entries_of,
    is_due_at_its_time,
    next_entry,
    usual_entries,
    with_added,
)
from streamer.trials.record import make_id
from streamer.trials.settings import RatingSettings, TrialSettings
from streamer.trials.steps import TAIL_S
from streamer.trials.strength import amplitude_state, force_state, mvc_efforts
from streamer.trials.visit import Rating, Visit, VisitStep


class Outlook(NamedTuple):
    """In signal time."""

    entry: Entry | None = None
    due_s: float | None = None
    """When to start it, so that its effort begins at its set time."""
    resting_after: VisitStep | None = None
    rest_until_s: float | None = None


class Agenda:
    """The meters are set from the visit after every change, and hold nothing of their own."""

    def __init__(
        self,
        settings: TrialSettings,
        meters: tuple[ForceMeter, ForceMeter],
        with_units: bool,
        rig: str,
        ied_mm: Mapping[str, float],
        now: Callable[[], datetime],
    ) -> None:
        self._meter, self._amplitude = meters
        self._with_units, self._rig, self._ied_mm, self._now = with_units, rig, ied_mm, now
        self.amplitude_ranges: dict[str, AmplitudeRange] = {}
        """Like the meters, it is shared with the steps, and so changed in place."""
        self.revision = 0
        """Rises with each change to the visit."""
        self._ended_s: dict[str, float] = {}
        self.set_clock(0.0)
        self.begin(settings, {})

    def begin(self, settings: TrialSettings, hold_s_by_task: Mapping[str, float | None]) -> None:
        """A new visit."""
        now, fresh = self._now(), {"force": self._meter.fresh, "amplitude": self._amplitude.fresh}
        self.visit = Visit.model_validate(
            {"rig": self._rig, "started": now, "updated": now, "settings": {}} | fresh
        )
        self.visit.hold_s_by_task = dict(hold_s_by_task)
        self.configure(settings)

    def resume(self, visit: Visit, t_s: float) -> bool:
        """Returns whether its zero and MVC were measured with the present sensor."""
        settings, fits = visit.read_settings(), visit.force.fits(self._meter.fresh)
        self.visit = visit
        self.set_clock(t_s)
        self.configure(settings if fits else settings.model_copy(update={"mvc": None}))
        return fits

    def set_clock(self, t_s: float) -> None:
        """Steps from before a restart are placed on the signal's clock by their time of day."""
        self._clock = t_s, self._now()
        self._outlook: Outlook | None = None

    def configure(self, settings: TrialSettings) -> None:
        self.settings = settings
        self.visit.write_settings(settings)
        self._planned = entries_of(settings, self._with_units)
        self.update()

    def update(self, typed_mvc: float | None = None) -> None:
        """Call it after any change to the visit. A step that is running may have an MVC of its own."""
        visit, meter = self.visit, self._meter
        visit.force = visit.amplitude = force_state(visit.steps, meter.fresh, self.settings.mvc)
        if self._amplitude is not meter:
            visit.amplitude = amplitude_state(visit.steps, self._amplitude.fresh, meter.fresh)
            self._amplitude.restore(visit.amplitude)
        self.amplitude_ranges.clear()
        self.amplitude_ranges |= amplitude_ranges(visit.steps, meter.fresh)
        meter.restore(visit.force)
        meter.mvc = typed_mvc or meter.mvc
        efforts = [] if self.settings.mvc else mvc_efforts(visit.steps, meter.fresh)
        self.mvc_is_clipped = any(effort.clipped for effort in efforts)
        visit.task_ended = visit.last_task.ended if visit.last_task else None
        self._outlook = None
        self.revision += 1

    def keep(self, event: Event) -> VisitStep:
        self.visit.see(event, self._now(), self._ied_mm)
        step = self.visit.steps[-1]
        if event.event == "trial_end":
            self._ended_s[step.start.step_id] = event.t_s
        if step.start.kind == "mvc" and step.has_result and self.settings.mvc is not None:
            self.configure(self.settings.model_copy(update={"mvc": None}))
        self.update(None if step.start.kind == "mvc" else step.start.protocol.mvc)
        return step

    def new_id(self, t_s: float) -> str:
        return make_id(self._rig, self._now(), t_s, self.revision, self.settings.participant)

    def ask(self, asked: RatingSettings, t_s: float, **about: str | float | None) -> Rating:
        scale = dict(zip(("low", "high"), asked.scale, strict=True))
        known = {"rating_id": self.new_id(t_s), "name": asked.name, "asked": self._now(), **scale, **about}
        self.visit.ratings.append(Rating.model_validate(known))
        self.revision += 1
        return self.visit.ratings[-1]

    def ended_s(self, step: VisitStep | None) -> float | None:
        if step is None or step.ended is None:
            return None
        t_s, now = self._clock
        return self._ended_s.get(step.start.step_id, t_s - max((now - step.ended).total_seconds(), 0))

    @property
    def entries(self) -> list[Entry]:
        return with_added(self._planned, self.visit, self.settings)

    def entry(self, key: str | None) -> Entry:
        """None is the next."""
        found = self.outlook.entry if key is None else next((e for e in self.entries if e.key == key), None)
        if found is None:
            raise InputError("The protocol has no such step." if key else "The protocol has no step left.")
        return found

    def entry_for(self, start: Start) -> Entry:
        """A step that is asked for by its kind is the protocol's next, if that is of this kind."""
        coming = self.outlook.entry if self.settings.steps else None
        if start.step is None:
            return self.entry(start.entry)
        other_kinds = ("rating", "mvc_after") if start.override else ("rating",)
        if coming and coming.step == start.step and coming.kind not in other_kinds:
            return coming
        is_after = start.step == "mvc" and self.visit.last_task and self._meter.mvc and not start.override
        key = "after" if is_after else start.step
        return next(entry for entry in usual_entries(self.settings) if entry.key == key)

    @property
    def outlook(self) -> Outlook:
        self._outlook = self._outlook or self._look_ahead()
        return self._outlook

    def _look_ahead(self) -> Outlook:
        visit, has_steps = self.visit, bool(self.settings.steps)
        entries = self.entries
        entry = next_entry(entries, visit, in_order=has_steps)
        if (
            entry
            and is_due_at_its_time(entry, entries, visit)
            and (anchor_s := self.ended_s(anchor_of(entry, visit))) is not None
        ):
            countdown_s = entry.settings.countdown_s * (entry.kind != "rating")
            return Outlook(entry, anchor_s + (entry.at_s or 0) - countdown_s)
        # In the usual protocol, an MVC in between does not stop the clock of the rest after the task.
        done = [step for step in visit.steps if step.has_result and (has_steps or step.start.task)]
        last = done[-1] if done else None
        if last and last.start.rest_s and not last.rest_ended and (ended_s := self.ended_s(last)) is not None:
            return Outlook(entry, None, last, ended_s + TAIL_S + last.start.rest_s)
        return Outlook(entry)
