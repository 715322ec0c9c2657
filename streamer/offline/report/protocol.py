"""The steps of a trial, in words for a methods section."""

from collections.abc import Iterator, Sequence

from streamer.trials.feedback_kinds import SHARES, band_of, kind_of, subject_of, with_unit
from streamer.trials.protocol import LEVEL_S, RAMP_S
from streamer.trials.record import StoredStep
from streamer.trials.strength import counted


def protocol_sentences(steps: Sequence[StoredStep]) -> Iterator[str]:
    yield from dict.fromkeys(
        sentence for step in steps if not step.discarded for sentence in _sentences(step)
    )


def _sentences(step: StoredStep) -> Iterator[str]:
    start, protocol = step.start, step.start.protocol
    is_effort = kind_of(protocol).is_effort
    if start.step == "mvc" and step.end.mvc:
        efforts = len(counted(step) if step.efforts else step.end.peaks)
        when = " after the task" if start.after_fatigue else ""
        yield (
            f"The maximal voluntary contraction{when} was the highest mean "
            f"over 250 ms in {efforts} cued effort{'s' * (efforts > 1)}."
        )
    elif start.task == "hold":
        ramp = (
            f", reached by a ramp of {protocol.ramp_s:g} s"
            if protocol.ramp_s and protocol.feedback in SHARES
            else ""
        )
        leaving, staying = ("falling below", "there") if is_effort else ("leaving", "outside it, or at rest,")
        yield (
            f"The participant held {_target(step)}{ramp}. Task failure was the moment of {leaving} that "
            f"band and staying {staying} for {protocol.failure_s:g} s."
        )
    elif start.task == "all_out":
        length = "" if step.end.held_s is None else f" for {step.end.held_s:.0f} s"
        yield f"The participant sustained a maximal effort{length}."
    elif start.task == "intermittent":
        yield from _intermittent_sentences(step)
    elif start.task == "ramp":
        yield f"The participant followed a ramp of {protocol.ramp_s or RAMP_S:g} s up to {_target(step)}."
    elif start.task == "staircase":
        *first, last = (f"{pct:g}" for pct in protocol.levels_pct)
        held = _target(step, f"{', '.join(first)} and {last} %, each")
        yield f"The participant held {held}, for {protocol.hold_s or LEVEL_S:g} s each and without a pause."
    if start.task and protocol.show_gauge:
        yield "The participant could see how far conduction velocity had fallen."
    if start.task and protocol.show_map:
        yield "The participant could see a live map of EMG amplitude."


def _intermittent_sentences(step: StoredStep) -> Iterator[str]:
    protocol = step.start.protocol
    timing = f"for {protocol.work_s:g} s at a time, with pauses of {protocol.pause_s:g} s"
    what = "pushed maximally" if protocol.maximal else f"held {_target(step)}"
    end = (
        "until task failure"
        if protocol.repeats is None
        else f"{step.end.efforts_done or len(step.efforts)} times"
    )
    yield f"The participant {what} {timing}, {end}."
    if protocol.repeats is None:
        side = "below" if kind_of(protocol).is_effort else "outside"
        missed = f"that lay {side} the band for more than half of the time"
        if protocol.maximal:
            missed = f"with a peak below {protocol.target_pct:g} % of the maximal voluntary contraction"
        yield f"Task failure was the first of {protocol.failure_efforts} efforts in a row {missed}."


def _target(step: StoredStep, levels: str = "") -> str:
    protocol, force = step.start.feedback_keys, step.start.force
    if protocol.feedback not in SHARES:
        band = with_unit("{:g} ± {:g}".format(*band_of(protocol)), kind_of(protocol).unit)
        rate = f"the discharge rate of motor unit {protocol.motor_unit}"
        return f"{rate if protocol.feedback == 'unit_rate' else subject_of(protocol)} at {band}"
    band = f"{levels or format(protocol.target_pct, 'g')} ± {protocol.tolerance_pct:g} % of"
    if protocol.feedback == "amplitude":
        return f"{subject_of(protocol)} at {band} its value in the maximal voluntary contraction"
    measure = "force" if force.channel else "EMG amplitude, which stood in for force,"
    return f"{measure} at {band} the maximal voluntary contraction ({force.mvc or 0:.4g} {force.unit})"
