"""Makes the `stimulus` events, and pairs each resting twitch with the superimposed one before it."""

from typing import NamedTuple

from streamer.analysis.stimuli.force import RecentForce
from streamer.analysis.stimuli.trains import Train
from streamer.analysis.stimuli.twitch import BEFORE_S, LASTS_S, Twitch, activation
from streamer.messages import Event
from streamer.messages.stimulus import NO_WAVE, Stimulus, Wave

PAIRED_S = 15.0
"""The resting twitch follows within seconds. Later, its potentiation has worn off."""


class Measured(NamedTuple):
    train: Train
    twitch: Twitch | None
    stimulus: Stimulus


class StimulusEvents:
    def __init__(self, rate_hz: float, force: RecentForce | None, of_lone_channels: bool) -> None:
        """Lone channels lie on many muscles, most of which a stimulus does not concern."""
        self._rate_hz, self._force, self._of_lone_channels = rate_hz, force, of_lone_channels
        self._superimposed: list[Measured] = []
        """Those of late, whether or not they are known to be stimuli."""
        self.given: list[tuple[int, int]] = []
        """The first and last pulse of the latest events."""

    def measure(self, train: Train, end: int) -> Measured:
        rate_hz, has_pulses = self._rate_hz, train.found_by != "force"
        waves = _answering(train.waves) if self._of_lone_channels else train.waves
        for wave in waves:
            wave.wave_remark = wave.wave_reason and NO_WAVE.get(
                wave.wave_reason, "the grid allows no velocity"
            )
        stimulus = Stimulus(
            **(waves[0].model_dump() if waves else {}),
            onset_s=train.first / rate_hz,
            end_s=train.last / rate_hz + LASTS_S,
            found_by=train.found_by,
            trigger=train.trigger,
            pulses=len(train.pulses) if has_pulses else None,
            waves=waves,
        )
        if len(train.pulses) > 1:
            stimulus.pulse_hz = (len(train.pulses) - 1) * rate_hz / (train.last - train.first)
        if self._force is None:
            return Measured(train, None, stimulus)
        twitch, readings = self._force.twitch(train.first, train.last, end)
        if twitch:
            scale, zero = abs(self._force.channel.scale), self._force.zero
            stimulus.force_unit, stimulus.superimposed = self._force.channel.unit, twitch.in_effort
            stimulus.force_before = None if zero is None else twitch.sign * (twitch.before - zero) * scale
            stimulus.twitch_curve, stimulus.twitch_step_ms = self._force.drawn(twitch, readings)
            stimulus.twitch_from_ms = -1000 * BEFORE_S
            if twitch.size is not None:
                stimulus.twitch = twitch.size * scale
                stimulus.time_to_peak_ms = 1000 * twitch.peak_s if twitch.size > 5 * twitch.noise else None
                if twitch.in_effort and (under := stimulus.force_before):
                    stimulus.central_activation_pct = 100 * under / (under + stimulus.twitch)
        return Measured(train, twitch, stimulus)

    def suspect(self, measured: Measured) -> None:
        """A twitch on a full effort is small, and may have no other sign. A resting one can bear it out."""
        oldest = measured.train.first - PAIRED_S * self._rate_hz
        self._superimposed = [each for each in self._superimposed[-100:] if each.train.first > oldest]
        if measured.twitch and measured.twitch.in_effort:
            self._superimposed.append(measured)

    def give(self, measured: Measured, t_s: float) -> list[Event]:
        """Its event, after that of a superimposed stimulus which it bears out."""
        self.suspect(measured)
        given = [measured]
        partner = self._partner(measured.train) if measured.twitch and not measured.twitch.in_effort else None
        if partner and self._add_activation(partner, measured):
            self._superimposed = []
            given = given if partner.train.confirmed else [partner, measured]
        self.given = [*self.given[-100:], *((each.train.first, each.train.last) for each in given)]
        return [_event(each.stimulus, t_s) for each in given]

    def _partner(self, resting: Train) -> Measured | None:
        """A doublet is compared with a doublet. The surest comes first, and of those the latest."""
        alike = [each for each in self._superimposed if _alike(each.train, resting)]
        return max(alike, key=lambda each: _sureness(each.train), default=None)

    def _add_activation(self, superimposed: Measured, resting: Measured) -> bool:
        assert self._force
        assert superimposed.twitch
        assert resting.twitch
        train = superimposed.train
        stimuli = [*self.given, (train.first, train.last)]
        highest = self._force.highest(train.first, superimposed.twitch, stimuli, resting.train.first)
        if (found := activation(superimposed.twitch, resting.twitch, highest)) is None:
            return False
        stimulus = resting.stimulus
        stimulus.voluntary_activation_pct, stimulus.corrected_activation_pct = found[:2]
        stimulus.force_at_stimulus_pct = found.at_stimulus_pct
        stimulus.superimposed_onset_s = superimposed.stimulus.onset_s
        stimulus.superimposed_twitch = superimposed.stimulus.twitch
        return True


def _alike(one: Train, other: Train) -> bool:
    if "force" in (one.found_by, other.found_by):
        return True
    same_source = one.trigger == other.trigger if one.trigger else one.found_by == other.found_by
    lengths = one.last - one.first, other.last - other.first
    same_pulses = len(one.pulses) == len(other.pulses) and min(lengths) >= 0.7 * max(lengths)
    return same_pulses and (one.confirmed or same_source)


def _sureness(train: Train) -> tuple[bool, bool, float]:
    by_itself = train.found_by == "force" and not train.confirmed
    return train.confirmed, not by_itself, train.evidence if by_itself else train.first


def _answering(waves: list[Wave]) -> list[Wave]:
    """The channels with an M-wave or a reflex, the largest first."""
    own = [
        wave
        for wave in waves
        if wave.latency_ms or wave.reflex_latency_ms or wave.wave_reason == "overlapped"
    ]
    return sorted(own, key=lambda wave: -max(wave.peak_to_peak_uv or 0, wave.reflex_uv or 0)) or waves[:1]


def _event(stimulus: Stimulus, t_s: float) -> Event:
    kind = {None: "Stimulus", 1: "Stimulus", 2: "Doublet"}.get(stimulus.pulses, f"Train of {stimulus.pulses}")
    parts = [
        text.format(value)
        for text, value in (
            ("M-wave {:.0f} uV", stimulus.peak_to_peak_uv),
            ("{:.2f} m/s", stimulus.cv_m_s),
            ("reflex {:.0f} uV", stimulus.reflex_uv),
            ("twitch {:.3g}", stimulus.twitch),
        )
        if value is not None
    ]
    if stimulus.twitch is not None and stimulus.force_unit:
        parts[-1] += f" {stimulus.force_unit}"
    if stimulus.voluntary_activation_pct is not None:
        parts.append(f"voluntary activation {stimulus.voluntary_activation_pct:.1f} %")
    text = f"{kind} at {stimulus.onset_s:.2f} s: {', '.join(parts) or 'no response was measured'}."
    return Event(t_s=t_s, event="stimulus", text=text, data=stimulus.model_dump())
