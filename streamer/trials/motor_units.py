"""The step that finds motor units: a short, steady effort at the task's force, then a wait for the result."""

from streamer.trials.commands import CalibrateUnits
from streamer.trials.context import Cue, Cues, Ending, Interrupted, StepContext, wait
from streamer.trials.feedback import read_force
from streamer.trials.tasks import trapezoid

SETTLE_S = 1.5
"""Units that have just been recruited discharge unevenly for about a second."""
PATIENCE_S = 120.0
"""For the result. It takes a few seconds for each grid."""
STOPPED = "stopped"
"""The `reason` that the service gives when the motor units' process has failed."""


def why_not(context: StepContext) -> str | None:
    if context.units_settings is None:
        return "Motor units are off. Add the line [units] to the configuration, and start the service again."
    if context.units_settings.span_s:
        return "Motor units are calibrated on a fixed span, given by --units or by units.span_s."
    if stopped := [report.text for report in context.units.values() if report.reason == STOPPED]:
        return stopped[0]
    return None if context.units else "Motor units are not ready yet. Try again in a few seconds."


def find_units(context: StepContext) -> Cues[Ending]:
    settings = context.settings
    context.running.corridors = (trapezoid(context.t_s + settings.countdown_s, 0, None),)
    yield from wait(context, "ready", settings.countdown_s)
    reach = Cue("reach", context.t_s, level=1)
    while read_force(context).is_short is not False:
        yield reach
    span_s = round(context.t_s + SETTLE_S, 3), round(context.t_s + SETTLE_S + settings.units_s, 3)
    context.out.append(CalibrateUnits(span_s))
    hold, finding = Cue("hold", context.t_s, span_s[1], level=1), Cue("finding_units", span_s[1])
    context.running.corridors = (trapezoid(context.t_s, 0, span_s[1] - context.t_s),)
    try:
        while True:
            results = [event for event in context.calibrations.values() if event.data["to_s"] == span_s[1]]
            if any(event.data["reason"] == STOPPED for event in results):
                return Ending("no_units", "No motor units: their process failed. Repeat this step")
            if len(results) == len(context.units):
                break
            if context.t_s > span_s[1] + PATIENCE_S:
                return Ending("no_units", "No motor units: the calibration gave no answer. Repeat this step")
            yield hold if context.t_s < span_s[1] else finding
    except Interrupted:
        context.out.append(CalibrateUnits(None))
        raise
    found = {event.grid or "": event.data["ids"] for event in results}
    context.running.results["unit_ids"] = found
    text = " ".join(event.text for event in results).removesuffix(".")
    return Ending("done" if any(found.values()) else "no_units", text)
