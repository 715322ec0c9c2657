"""Stimuli in a step: when the operator is to give them, and what they change in its results."""

from streamer.messages import Event
from streamer.trials.commands import Stimulate
from streamer.trials.context import StepContext

WARNING_S, NOW_S = 3.0, 0.7
"""The operator is counted down for so long, and is then told to stimulate for so long."""
RESTING_TWITCH_S = 6.0
"""After a stimulated effort, a step waits so long for its resting twitch."""


def stimulate_in_s(context: StepContext) -> float | None:
    """The time until the operator is to stimulate, if that is near. From 0 down it is now."""
    left = (due_s - context.t_s for due_s in context.running.stimuli_due_s)
    return min((each for each in left if -NOW_S < each <= WARNING_S), default=None)


def stimulate_if_due(context: StepContext) -> None:
    if any(context.t_s - context.elapsed_s < due_s <= context.t_s for due_s in context.running.stimuli_due_s):
        context.out.append(Stimulate())


def awaits_stimulus(context: StepContext) -> bool:
    """Whether a step that is over goes on, so that its recording holds the resting twitch."""
    running = context.running
    is_due = any(context.t_s < due_s + WARNING_S for due_s in running.stimuli_due_s)
    return is_due or (running.is_unpaired and context.t_s < running.made[-1].end_s + RESTING_TWITCH_S)


def see_stimulus(context: StepContext, event: Event) -> None:
    """The analysis may tell of a stimulus after its effort has ended. That effort is then counted anew."""
    onset_s, end_s = event.data["onset_s"], event.data["end_s"]
    assert isinstance(onset_s, float)
    assert isinstance(end_s, float)
    running = context.running
    context.stimuli.append((onset_s, end_s))
    running.is_unpaired = bool(event.data["superimposed"] and running.made)
    if event.data["voluntary_activation_pct"] is not None:
        context.stored = context.keep(event)
    for number, (effort, told) in enumerate(zip(running.made, context.stored.efforts, strict=False), 1):
        if effort.start_s < end_s and onset_s < effort.end_s and (peak := effort.force.peak()) != told.peak:
            shown = "has no peak" if peak is None else f"peaked at {peak:.4g} {context.meter.unit}"
            text = f"Without its twitch, effort {number} {shown}."
            context.emit("effort_recounted", text, **running.identity, effort=number, peak=peak)
