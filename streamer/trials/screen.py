"""What the participant is shown: the `trial` message."""

from streamer.messages import Trial
from streamer.trials.alerts import drop_pct
from streamer.trials.context import Cue, StepContext
from streamer.trials.feedback import grid_of, read_feedback
from streamer.trials.stimulation import stimulate_in_s
from streamer.trials.strength import counted

WORDS = {
    "idle": "Relax",
    "ready": "Get ready",
    "baseline": "Stay fully relaxed",
    "push": "As hard as you can!",
    "recover": "Relax and recover",
    "reach": "Go to the target",
    "ramp_up": "Follow the ramp up",
    "hold": "Hold steady",
    "ramp_down": "Follow the ramp down",
    "work": "Hold the target",
    "pause": "Relax",
    "finding_units": "Relax",
    "relax": "Done. Relax",
    "rest": "Rest",
}
"""For each phase."""
NO_FORCE_S = 1.0
"""A force that comes by its own stream may be this late without being lost."""


def trial_message(context: StepContext, cue: Cue, in_step: bool) -> Trial:
    settings, meter, t_s = context.settings, context.meter, context.t_s
    running = context.running if in_step else None
    start, feedback, kind = running.start if running else None, read_feedback(context), settings.feedback
    target = None if cue.level is None else cue.level * feedback.target
    on_target = None
    if target is not None and feedback.value is not None:
        on_target = abs(feedback.value - target) <= feedback.tolerance
    is_force = kind == "force" or (
        kind == "amplitude"
        and context.amplitude is meter
        and grid_of(context) == next(iter(context.estimates), "")
    )
    estimate, across = context.estimate, running.series.drops_pct if running else {}
    peaks = meter.peaks
    if start and start.step == "mvc" and (start.after_fatigue or cue.phase != "relax"):
        peaks = [effort.peak or 0.0 for effort in counted(context.stored)]
    corridors = running.corridors if running and cue.phase != "relax" else ()
    is_settling = start and start.step == "baseline" and cue.phase == "ready"
    return Trial(
        t_s=t_s,
        step=start.step if start else None,
        step_id=start.step_id if start else None,
        label=start.label if start else None,
        task=start.task if start else None,
        after_fatigue=start.after_fatigue if start else False,
        maximal=start.step == "mvc" or start.is_maximal if start else False,
        phase=cue.phase,
        cue="Relax completely" if is_settling else WORDS[cue.phase],
        elapsed_s=None if cue.since_s is None else t_s - cue.since_s,
        remaining_s=None if cue.until_s is None else cue.until_s - t_s,
        effort=cue.effort,
        efforts=running.efforts if running else None,
        stimulate_in_s=stimulate_in_s(context) if running and running.stimuli_due_s else None,
        recorded=start.recorded if start else False,
        force_source="force" if meter.channel else "emg",
        force=meter.force(),
        force_unit=meter.unit,
        force_pct=meter.share_pct(),
        force_problems=["missing"] if meter.channel and context.hole_s > NO_FORCE_S else [],
        zeroed=meter.zero is not None,
        mvc=meter.mvc,
        peaks=peaks,
        target_pct=target if is_force else None,
        tolerance_pct=settings.tolerance_pct,
        feedback=kind,
        feedback_value=feedback.value,
        feedback_reason=None if feedback.value is not None else feedback.reason,
        feedback_unit=feedback.unit,
        feedback_aim=max(settings.levels_pct) if start and start.task == "staircase" else feedback.target,
        feedback_target=target,
        feedback_tolerance=feedback.tolerance,
        corridors=[[(round(at_s, 3), level * feedback.target) for at_s, level in each] for each in corridors],
        on_target=on_target,
        cv_drop_pct=across.get(estimate.grid, drop_pct(estimate)) if estimate else None,
    )
