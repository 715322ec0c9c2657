"""Questions to the participant, such as of effort or pain: when they are asked, and their answers."""

from devices.errors import InputError
from streamer.trials.agenda import Agenda
from streamer.trials.commands import Rate
from streamer.trials.context import StepContext
from streamer.trials.protocol import Entry, anchor_of
from streamer.trials.settings import RatingSettings


def ask_if_due(context: StepContext, agenda: Agenda) -> None:
    """Call it at each tick of a step. Of several times that fell in one gap, one is asked for."""
    step = context.stored
    if step.first_effort_s is None or step.ended_s is not None:
        return
    now_s = context.t_s - step.first_effort_s
    before_s = now_s - context.elapsed_s
    for asked in context.settings.ratings:
        comes_round = asked.every_s and now_s // asked.every_s > max(before_s // asked.every_s, 0)
        if comes_round or any(before_s < at_s <= now_s for at_s in asked.at_s):
            _ask(context, agenda, asked, step_id=step.start.step_id, during_s=now_s)


def ask_after(context: StepContext, agenda: Agenda, entry: Entry) -> None:
    """At the end of a step. An entry that is only a rating is about its anchor, or else the step before."""
    is_own_entry = entry.kind == "rating"
    done = [step for step in agenda.visit.steps if step.has_result]
    about = (anchor_of(entry, agenda.visit) if is_own_entry else None) or (done[-1] if done else None)
    ended_s = agenda.ended_s(about)
    for asked in entry.settings.ratings:
        _ask(
            context,
            agenda,
            asked,
            step_id=about.start.step_id if about else None,
            since_s=None if ended_s is None else context.t_s - ended_s,
            entry=entry.key if is_own_entry else None,
        )
    if is_own_entry:
        agenda.update()


def _ask(context: StepContext, agenda: Agenda, asked: RatingSettings, **about: str | float | None) -> None:
    rating = agenda.ask(asked, context.t_s, **about)
    text = f"Ask for {rating.name}, from {rating.low:g} to {rating.high:g}."
    context.emit("rating_asked", text, **rating.model_dump(mode="json"))


def answer(context: StepContext, agenda: Agenda, command: Rate) -> None:
    """An answer may be corrected, or taken back with None."""
    rating = next((each for each in agenda.visit.ratings if each.rating_id == command.rating_id), None)
    if rating is None:
        raise InputError("No such rating has been asked for.")
    if command.value is not None and not rating.low <= command.value <= rating.high:
        raise InputError(f"The scale of {rating.name} runs from {rating.low:g} to {rating.high:g}.")
    rating.value = command.value
    agenda.revision += 1
    said = "has no answer" if rating.value is None else f"is {rating.value:g}"
    context.emit("rating", f"The rating of {rating.name} {said}.", **rating.model_dump(mode="json"))
