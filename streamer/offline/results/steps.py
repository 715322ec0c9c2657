"""The steps of a recording: judged again from its force, and set in their visit with what was discarded."""

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from devices.errors import InputError
from devices.files.xdf import Recording
from devices.files.xdf.parts import STAMP
from devices.stream import Block, Item
from streamer.messages import Event
from streamer.messages.stimulus import Stimulus
from streamer.recording.choices import SUFFIX
from streamer.recording.visit_files import read_visit, recordings_of, visit_paths
from streamer.spans.courses import Ticker
from streamer.trials import ForceSettings
from streamer.trials.feedback_kinds import SHARES, band_of, kind_of
from streamer.trials.force import ForceMeter
from streamer.trials.judge import judge_again
from streamer.trials.record import Discard, StoredStep, stored_steps
from streamer.trials.strength import after_fatigue, mvc_efforts, reference_mvc
from streamer.trials.visit import Rating, Visit

Cells: TypeAlias = dict[str, float | str | None]

ALIKE_S = 0.1
"""Verdicts that differ by less are the same: force is smoothed over 0.125 s."""
ALIKE_MVC = 0.005


class RecordedTrial:
    """Pass the file's items through `watch`, then call `judge` and `choose`. Another's file has no steps."""

    def __init__(self, recording: Recording | None, events: Sequence[Event], rate_hz: float) -> None:
        """`events` have their `t_s` by `rate_hz`, which may overrule the recording's own rate."""
        self._recording = recording
        self._stretch = recording.header.info.rate_hz / rate_hz if recording else 1.0
        self._events = [event.model_copy(update={"t_s": event.t_s / self._stretch}) for event in events]
        self._told = stored_steps(self._events)
        self._judged = self.steps = self._told
        found = _find_visit(recording, self._told) if recording else (None, None, "")
        self._visit, self.visit_path, self.name = found
        """`name` is the one that the file had when it was recorded, and by which its visit knows it."""
        self.visit = self._visit
        self._channel = next((step.force.channel for step in self._told if step.force.channel), None)
        self._ticker: Ticker | None = None
        if recording and self._channel and self._channel <= len(recording.header.info.channels):
            self._ticker = Ticker(recording.header.info.rate_hz, self._channel)
        self._ticks = array("d")
        self._stimuli: Sequence[Event] = ()
        self.unread: list[str] = []
        """A warning for each review of its visit that cannot be read."""

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            for t_s, reading in self._ticker.feed(item) if self._ticker and isinstance(item, Block) else ():
                self._ticks.extend((t_s, math.nan if reading is None else reading))
            yield item

    def judge(self, stimuli: Sequence[Event]) -> None:
        """With the `stimulus` events that the analysis of the file has given."""
        if not (self._recording and self._ticker):
            return
        found = [Stimulus.model_validate(event.data) for event in stimuli]
        spans = [(each.onset_s / self._stretch, each.end_s / self._stretch) for each in found]
        self._judged = []
        for step, following in zip(self._told, [*self._told[1:], None], strict=True):
            meter = ForceMeter(
                self._recording.header.info, ForceSettings(channel=self._channel, unit=step.force.unit)
            )
            until_s = following.started_s if following and following.started_s else math.inf
            own = (
                (t_s, None if math.isnan(reading) else reading)
                for t_s, reading in zip(self._ticks[::2], self._ticks[1::2], strict=True)
                if t_s <= until_s
            )
            self._judged.append(judge_again(step, meter, self._ticker.tick_s, own, spans))
        self._stimuli = stimuli

    def choose(self, discards: Iterable[Discard] = ()) -> None:
        """Those of reviews, of this file or another of its visit. They overrule what was discarded live."""
        self.steps = [_stretched(step.model_copy(deep=True), self._stretch) for step in self._judged]
        self.visit = self._visit.model_copy(deep=True) if self._visit else None
        for step in self.steps:
            step.activations = []
            for event in self._stimuli:
                step.see(event)
            if (place := self._place(step)) is not None and self.visit:
                stored = self.visit.steps[place]
                step.discarded = stored.discarded
                for effort, as_stored in zip(step.efforts, stored.efforts, strict=False):
                    effort.discarded = as_stored.discarded
                stored.start.step_id, stored.efforts = step.start.step_id, step.efforts
                # A resting twitch that came after the recording had stopped is known to the visit only.
                stored.activations = step.activations or stored.activations
                stored.end = step.end if step.start.task or stored.end.reason == "unfinished" else stored.end
        for discard in discards:
            for steps in (self.steps, self.visit.steps if self.visit else ()):
                with suppress(InputError):
                    discard.apply_to(steps)

    @property
    def names(self) -> Cells:
        """Whose trial it is. A visit knows the names as they were last corrected."""
        metadata = self._recording.header.metadata if self._recording else {}
        names = {key: metadata.get(key) for key in ("participant", "visit", "trial", "condition", "group")}
        if visit := self.visit:
            names |= {"participant": visit.participant, "visit": visit.visit}
            names["group"] = names["group"] or visit.settings.get("group")
        return {key: str(name) for key, name in names.items() if name}

    @property
    def notes(self) -> list[str]:
        return [note.text for note in self.visit.notes if note.recording == self.name] if self.visit else []

    @property
    def warnings(self) -> list[str]:
        both = zip(self.steps, self._told, strict=True)
        texts = [event.text for event in self._events if event.data.get("problem") == "zero_moved"]
        texts += self.unread
        return list(
            dict.fromkeys([*texts, *(text for step, told in both for text in self._doubts(step, told))])
        )

    def mvc(self, step: StoredStep) -> float | None:
        """The one that the step is measured against, as the discards stand."""
        place = self._place(step)
        if self.visit and place is not None:
            return reference_mvc(self.visit.steps[: place + 1])
        so_far = self.steps[: next(n for n, each in enumerate(self.steps) if each is step) + 1]
        # Without the visit, efforts from before this file may be missing, so only a change is a reason.
        peaks = [
            [e.peak for each in steps if each.start.kind == "mvc" for e in each.efforts]
            for steps in (self.steps, self._told)
        ]
        if peaks[0] != peaks[1] or any(
            each.discarded or any(e.discarded for e in each.efforts) for each in so_far
        ):
            return reference_mvc(so_far)
        return step.end.first_mvc or step.end.mvc or step.force.mvc

    def ratings(self, step: StoredStep) -> list[Rating]:
        """In the order in which they were asked for, answered or not."""
        if self.visit:
            return [rating for rating in self.visit.ratings if rating.step_id == step.start.step_id]
        said = (
            Rating.model_validate(each.data)
            for each in self._events
            if each.event in ("rating_asked", "rating")
        )
        return list({each.rating_id: each for each in said if each.step_id == step.start.step_id}.values())

    def cells(self, step: StoredStep, effort: int | None = None) -> Cells:
        """What the table says of a step, in the row of one of its efforts or of none."""
        start, end, protocol, mvc = step.start, step.end, step.start.protocol, self.mvc(step)
        made = next((each for each in step.efforts if effort in (each.effort, None)), None)
        target_pct = true_pct = None
        if start.task and not start.is_maximal and protocol.feedback in SHARES:
            target_pct = (
                (made.target_pct if made and effort else None)
                if start.task == "staircase"
                else protocol.target_pct
            )
        if target_pct and mvc and start.force.mvc and protocol.feedback == "force":
            true_pct = target_pct * (start.force.mvc / mvc)
        measured = self._mvc_step_after(step) if start.task else step
        after = after_fatigue(measured, mvc) if measured else None
        return {
            "step_id": start.step_id,
            "label": start.label,
            "step": start.step,
            "task": start.task,
            "target_pct": target_pct,
            "true_target_pct": true_pct,
            "mvc": mvc,
            "mvc_unit": step.force.unit if mvc else None,
            "time_to_failure_s": end.time_to_failure_s,
            "failure_after_s": end.failure_after_s,
            "failure_before_s": end.failure_before_s,
            "held_s": end.held_s,
            "missing_s": None if end.held_s is None else end.missing_s,
            "ended_by": end.reason,
            "efforts_done": end.efforts_done,
            "mvc_after": after.mvc if after else None,
            "mvc_after_pct": after.pct_of_first if after else None,
            **_feedback_cells(step),
            "after": start.after,
            "at_s": start.at_s,
            "since_s": step.since_s(made.start_s) if made else None,
            **{key: name for key in ("condition", "group") if (name := getattr(protocol, key))},
        }

    def _place(self, step: StoredStep) -> int | None:
        """In the visit. The ids of an old step differ if a crash has cut one of its two records short."""
        steps = self.visit.steps if self.visit else []
        by_id = (n for n, each in enumerate(steps) if each.start.step_id == step.start.step_id)
        by_name = (n for n, each in enumerate(steps) if each.recording == self.name and step.start.recorded)
        return next(by_id, next(by_name, None))

    def _mvc_step_after(self, task: StoredStep) -> StoredStep | None:
        """The first that was measured after this fatiguing task and before the next."""
        place = self._place(task)
        if self.visit and place is not None:
            later: Sequence[StoredStep] = self.visit.steps[place + 1 :]
        else:
            later = self.steps[next(n for n, each in enumerate(self.steps) if each is task) + 1 :]
        for step in later if task.start.tires and task.end.held_s is not None else ():
            if step.start.tires and step.has_begun and not step.discarded:
                break
            if after_fatigue(step, None):
                return step
        return None

    def _doubts(self, step: StoredStep, told: StoredStep) -> Iterator[str]:
        title, end, was = step.start.title, step.end, told.end
        place = self._place(step)
        so_far = self.visit.steps[: place + 1] if self.visit and place is not None else [step]
        if step.start.protocol.mvc is None and any(each.clipped for each in mvc_efforts(so_far, step.force)):
            yield "The force was clipped in the MVC, so the true MVC is greater, and each share of it wrong."
        if not step.start.task:
            return
        times = [(each.held_s or 0, each.failure_before_s or 0) for each in (end, was)]
        differs = any(
            abs(ours / self._stretch - theirs) > ALIKE_S for ours, theirs in zip(*times, strict=True)
        )
        if was.reason != "unfinished" and (differs or end.reason != was.reason):
            yield f"{title}: the recorded force gives “{end.text}” The operator was told “{was.text}”"
        skips = (each for each in self._events if each.event == "skipped")
        if step.start.task != "hold" and any(
            (told.started_s or 0) <= e.t_s < (told.ended_s or math.inf) for e in skips
        ):
            yield f"{title}: the computer fell behind during this step, so some cues came late or not at all."
        used, mvc = step.start.force.mvc, self.mvc(step)
        is_share = not step.start.is_maximal and step.start.protocol.feedback in SHARES
        if used and is_share and (mvc is None or abs(used / mvc - 1) > ALIKE_MVC):
            now = "has been discarded" if mvc is None else f"is now {mvc:.4g}"
            yield f"{title}: its target was a share of an MVC of {used:.4g} {step.force.unit}, which {now}."


def unread_reviews(unread: Mapping[Path, str], visit: Visit | None) -> Iterator[str]:
    """A warning for each of these reviews that is of one of the visit's recordings."""
    for path, why in unread.items() if visit else ():
        of = path.with_name(path.name.removesuffix(SUFFIX))
        if visit and (of.name in visit.recordings or of in recordings_of(visit, path.parent).values()):
            yield (
                f"The review {path.name} cannot be used: {why}. If an effort or a step was discarded in it, "
                "that counts again, and the MVC may be wrong."
            )


def _feedback_cells(step: StoredStep) -> Cells:
    """A maximal effort has no target, and each level of a staircase has its own."""
    start, protocol = step.start, step.start.feedback_keys
    if not start.task or start.is_maximal:
        return {}
    kind, (target, tolerance) = kind_of(protocol), band_of(protocol)
    return {
        "feedback": protocol.feedback,
        **{
            key: getattr(protocol, key) or None
            for key in ("feedback_grid", "reference_grid")
            if key in kind.keys
        },
        "feedback_target": None if start.task == "staircase" else target,
        "feedback_tolerance": tolerance,
        "feedback_unit": kind.unit or None,
    }


def _find_visit(recording: Recording, steps: Sequence[StoredStep]) -> tuple[Visit | None, Path | None, str]:
    """By the ids of its steps, or else by the time at which it began, so that it may have been renamed."""
    path, header = recording.files[0].path, recording.header
    ids, stamp = {step.start.step_id for step in steps if step.start.recorded}, header.started.strftime(STAMP)
    found: list[tuple[tuple[bool, bool], Visit, Path, str]] = []
    for visit_path in visit_paths(path.parent):
        with suppress(InputError):
            visit = read_visit(visit_path)
            by_id = [step.recording for step in visit.steps if step.start.step_id in ids]
            timely = [name for name in visit.recordings if stamp in name]
            for name in visit.recordings:
                is_only = timely == [name] and visit.rig == header.config.get("rig", visit.rig)
                if (name in by_id and name in timely) or name == path.name or is_only:
                    found.append(((name in by_id, name == path.name), visit, visit_path, name))
    best = max(found, key=lambda each: (each[0], each[1].updated), default=None)
    return best[1:] if best else (None, None, path.name)


def _stretched(step: StoredStep, factor: float) -> StoredStep:
    """The participant was cued by the rate that the recording states, and the truth is longer by `factor`."""
    for part in (step, step.end, *step.efforts) if factor != 1 else ():
        for name in type(part).model_fields:
            if name.endswith("_s") and (value := getattr(part, name)) is not None:
                setattr(part, name, value * factor)
    if step.start.after_s is not None:
        step.start.after_s *= factor
    return step
