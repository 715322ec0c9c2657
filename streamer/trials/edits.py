"""The commands that change the visit, and neither start nor stop a step."""

from pydantic import ValidationError

from devices.errors import InputError
from streamer.trials.agenda import Agenda
from streamer.trials.commands import (
    AddEntry,
    ChooseProtocol,
    ChooseTask,
    Command,
    Configure,
    NewVisit,
    Rate,
    Resume,
    SkipEntry,
)
from streamer.trials.context import Cue, StepContext
from streamer.trials.draft import settings_with
from streamer.trials.protocol import ALL_OUT_S
from streamer.trials.ratings import answer
from streamer.trials.record import Discard
from streamer.trials.settings import MOST_STEPS, Step, StepError, TrialSettings, same_name
from streamer.trials.visit import AddedStep, Visit


def edit(command: Command, agenda: Agenda, context: StepContext, in_step: bool, cue: Cue) -> None:
    """Raises InputError, with a sentence for the operator, and then has changed nothing."""
    visit = agenda.visit
    match command:
        case Rate():
            answer(context, agenda, command)
        case Discard():
            _discard(command, agenda, context, in_step and cue.phase != "relax")
        case _ if in_step:
            raise InputError("The protocol cannot change while a step is running.")
        case SkipEntry():
            key = agenda.entry(command.entry).key
            visit.skipped = [each for each in visit.skipped if each != key] + [key] * (not command.undo)
            agenda.update()
        case AddEntry():
            _add(command.step, agenda)
        case Configure() if not command.same_person and is_another_person(
            visit, command.settings.participant
        ):
            typed = command.settings.mvc if command.settings.mvc != agenda.settings.mvc else None
            _begin(command.settings.model_copy(update={"mvc": typed}), agenda, context)
        case Configure() if command.settings != agenda.settings:
            agenda.configure(command.settings)
        case ChooseProtocol():
            agenda.configure(_with_draft(command, agenda))
        case ChooseTask():
            _choose_task(command, agenda)
        case NewVisit():
            _begin(agenda.settings.model_copy(update={"mvc": None}), agenda, context)
        case Resume():
            fits = agenda.resume(command.visit, context.t_s)
            context.emit("visit_changed", "The visit was resumed.")
            if not fits:
                text = (
                    "The force channel, its unit or its scale has changed, so zero and MVC were not taken up."
                )
                context.emit("notice", text)


def is_another_person(visit: Visit, name: str) -> bool:
    """A visit without a name may be anybody's until its baseline is over. After that it was a practice."""
    if visit.participant:
        return not same_name(visit.participant, name)
    return bool(name) and visit.is_under_way


def _begin(settings: TrialSettings, agenda: Agenda, context: StepContext) -> None:
    agenda.begin(settings, agenda.visit.hold_s_by_task)
    context.out.append(NewVisit())
    context.emit("visit_changed", "A new visit has begun.")


def _with_draft(command: ChooseProtocol, agenda: Agenda) -> TrialSettings:
    try:
        return settings_with(command.draft, agenda.settings)
    except StepError as error:
        raise InputError(str(error)) from None


def _choose_task(command: ChooseTask, agenda: Agenda) -> None:
    old, lengths = (
        agenda.settings,
        agenda.visit.hold_s_by_task | {agenda.settings.task: agenda.settings.hold_s},
    )
    hold_s = lengths.get(command.task, ALL_OUT_S if command.task == "all_out" else None)
    try:
        settings = TrialSettings.model_validate(old.model_dump() | {"task": command.task, "hold_s": hold_s})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    agenda.visit.hold_s_by_task = lengths
    agenda.configure(settings)


def _add(step: Step, agenda: Agenda) -> None:
    entries, coming = agenda.entries, agenda.outlook.entry
    if step.do in (None, "rest") or step.at_s:
        raise InputError("One step can be added at a time, and it has no set time.")
    if len(entries) >= MOST_STEPS:
        raise InputError(f"A protocol has at most {MOST_STEPS} steps.")
    before = entries[: entries.index(coming)] if coming else entries
    if step.after and step.after not in (entry.label for entry in before):
        raise InputError(f"No earlier step has the label {step.after}.")
    try:
        agenda.settings.for_step(step).require_sense(step.do)
    except ValueError as error:
        raise InputError(str(error)) from None
    # One that is added during a recovery is part of it, and no new fatiguing task.
    after = coming.after if coming and coming.after in [entry.label for entry in before] else None
    if after and not step.after:
        step = step.model_copy(update={"after": after})
    agenda.visit.added.append(AddedStep(step=step, before=coming.key if coming else None))
    agenda.update()


def _discard(command: Discard, agenda: Agenda, context: StepContext, is_running: bool) -> None:
    running = context.running.start if is_running else None
    is_own = running is not None and running.step_id == command.step_id
    if is_own and command.effort is None:
        raise InputError("That step is still running. Stop it first.")
    if running and running.step != "mvc" and not is_own:
        raise InputError("Another step is running, whose zero and target must not change. Wait for its end.")
    step = command.apply_to(agenda.visit.steps)
    agenda.update(running.protocol.mvc if running and running.kind != "mvc" else None)
    what = step.start.title if command.effort is None else f"Effort {command.effort} of {step.start.title}"
    text = f"{what} {'counts again' if command.undo else 'was discarded'}."
    context.emit("discard", text, **command.model_dump())
