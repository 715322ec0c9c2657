"""Finds the stimuli of a stream, step by step, from its triggers, its artefacts and its force.

A trigger may as well mark a pedal's turn, a spike may be a spark, and a bump in the force may be the will.
So each is only a candidate, until a second sign bears it out: another of the three, or the muscle's answer.
A stimulator that has been recognised once is believed from then on.
"""

import re
from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from devices.errors import InputError
from devices.inputs import channel_number
from devices.stream import Block, Marker, StreamInfo
from streamer.analysis.stimuli.artefact import Artefacts, Spike
from streamer.analysis.stimuli.events import Measured, StimulusEvents
from streamer.analysis.stimuli.force import ForceChannel, RecentForce
from streamer.analysis.stimuli.recent import Floats, Recent
from streamer.analysis.stimuli.settings import StimulusSettings, TriggerSettings
from streamer.analysis.stimuli.trains import SAME_PULSE_S, Responses, Train
from streamer.analysis.stimuli.triggers import Edge, TriggerLine, trigger_channels
from streamer.analysis.stimuli.twitch import LATEST_RESTING_PEAK_S, Rise
from streamer.analysis.stimuli.wave import WINDOW_S, Site
from streamer.messages import Event, Message

JOINED_S = 0.19
"""Pulses that follow each other sooner give one twitch, and are one stimulus and one marker."""
TRIGGER_LEAD_S, TRIGGER_LAG_S = 0.1, 0.02
"""Wireless EMG comes up to so much after its trigger, and the end of a trigger's pulse so much after it."""
PLAIN_ARTEFACT_UV = 1000.0
TWITCH_LAG_S = 0.08
PATIENCE_S = 1.2
"""Spikes that go on for longer without an answer are interference."""
MOST_UNANSWERED = 3
"""So are further single spikes after so many. They must not cost a whole trial its velocity."""
LONGEST_TRAIN_S = 300.0
KEPT_S = 2.0
LEAST_RESTING = 0.05
"""A twitch that has no other sign is at least this share of the last effort."""
PLAIN_TWITCH = 20.0
"""The evidence at which a twitch needs no other sign."""
_STIMULATOR = re.compile(r"(?<![a-z])stim(ulator|ulation)?(?![a-z])", re.IGNORECASE)
_PULSE = re.compile(r"trig|stim|ttl", re.IGNORECASE)
_ARTEFACT = ""
"""Among the names of triggers."""


@dataclass(frozen=True)
class StimulusSetup:
    triggers: TriggerSettings = field(default_factory=TriggerSettings)
    stimuli: StimulusSettings = field(default_factory=StimulusSettings)
    force: ForceChannel | None = None

    def stimulator_channel(self, info: StreamInfo) -> int | None:
        """None also where the stimulator's trigger is named, but is a marker."""
        try:
            return None if self.stimuli.trigger is None else channel_number(info, self.stimuli.trigger)
        except InputError as error:
            if isinstance(self.stimuli.trigger, int):
                raise InputError(f"stimuli.trigger {error}") from None
            return None

    def trigger_channels(self, info: StreamInfo) -> list[int]:
        stimulator = self.stimulator_channel(info)
        return trigger_channels(info, [*self.triggers.channels, *([stimulator] if stimulator else [])])


class StimulusFinder:
    """`take` each block, and then call `step` wherever a step ends in it."""

    def __init__(
        self,
        info: StreamInfo,
        stream: Recent,
        setup: StimulusSetup,
        sites: Callable[[], Sequence[Site]],
        force_zero: Callable[[float], float | None],
    ) -> None:
        """It fills `stream`. `force_zero` is the reading at rest as the trial knew it at a time."""
        self._rate_hz, self._enabled = info.rate_hz, setup.stimuli.enabled
        self._stream, self._kept = stream, round(KEPT_S * info.rate_hz)
        lines = {n: TriggerLine(info, n, setup.triggers) for n in setup.trigger_channels(info)}
        self._lines = list(lines.values())
        self._believed = {line.name for line in self._lines if _STIMULATOR.search(line.name)}
        named = lines.get(setup.stimulator_channel(info) or 0)
        self._stimulator = named.name if named else setup.stimuli.trigger
        self._believed_artefact_uv = 0.0
        self._edges: list[Edge] = []
        """Those of triggers and markers that no step has reached."""
        self._last_edges: dict[str, int] = {}
        """Of each trigger channel."""
        self._markers: list[Edge] = []
        self._sites = sites
        self.on_trigger: Callable[[str, float], None] = lambda name, t_s: None
        """Is told of each marker that a trigger channel gives."""

        places = [site.columns for site in sites()]
        self._columns = np.concatenate(places) if places else np.empty(0, np.intp)
        starts = np.cumsum([0, *map(len, places)])
        groups = [start + np.flatnonzero(each >= 0) for start, each in zip(starts, places, strict=False)]
        self._artefacts = Artefacts(info.rate_hz, len(self._columns), groups) if groups else None
        self._responses = Responses(self._stream, info.rate_hz, sites, setup.stimuli.latest_onset_ms)
        self._force = (
            RecentForce(setup.force, info.rate_hz, self._stream, force_zero) if setup.force else None
        )
        self._are_lone = all(site.grid.is_lone for site in sites())
        self._events = StimulusEvents(info.rate_hz, self._force, self._are_lone)

        self._open: dict[str, Train] = {}
        """By the names of their triggers. A train with both a trigger and an artefact is there twice."""
        self._unconfirmed: list[Measured] = []
        self._unanswered = 0
        self._evoked_until = -1
        self.evoked = False
        """Whether the last step may hold an artefact or an evoked wave."""

    def take(self, block: Block) -> None:
        self._stream.add(block, block.index - self._kept)
        for line in self._lines:
            for edge in line.edges(block, self._stream):
                insort(self._edges, edge)

    def mark(self, marker: Marker) -> None:
        if marker.text != _ARTEFACT:
            insort(self._markers, Edge(marker.index, marker.text))

    def lose(self, first: int, length: int) -> None:
        self._stream.lose(first, length)

    def interrupt(self) -> None:
        if self._artefacts:
            self._artefacts.interrupt()

    def step(self, start: int, end: int, raw: Floats | None = None) -> list[Message]:
        """`raw` is samples x the places of all grids, if there are any."""
        messages: list[Message] = []
        if self._edges or self._markers:
            messages += self._take_edges(end)
        if not self._enabled:
            return messages
        if (artefacts := self._artefacts) and raw is not None:
            stands_out = artefacts.stands_out(raw)
            if stands_out or _ARTEFACT in self._open:
                self._take_artefacts(artefacts, start, end, stands_out)
        if self._open:
            messages += self._follow_trains(end)
        if self._force and end >= self._force.search_at:
            messages += self._search_force(self._force, end)
        self.evoked = start < self._evoked_until
        return messages

    def finish(self, end: int) -> list[Message]:
        """No more samples follow `end`, for good or for long."""
        messages: list[Message] = [*self._take_edges(end)]
        for train in self._trains():
            messages += self._close(train, end)
        if self._force and self._enabled:
            messages += self._search_force(self._force, end)
        return messages

    # Pulses

    def _take_edges(self, end: int) -> list[Event]:
        events = []
        while self._edges and (edge := self._edges[0]).at < end:
            del self._edges[0]
            if edge.at - self._last_edges.get(edge.name, -np.inf) > JOINED_S * self._rate_hz:
                t_s = edge.at / self._rate_hz
                events.append(Event(t_s=t_s, event="marker", text=edge.name, data={"trigger": edge.name}))
                self.on_trigger(edge.name, t_s)
            self._last_edges[edge.name] = edge.at
            self._add_edge(edge)
        while self._markers and (edge := self._markers[0]).at < end:
            del self._markers[0]
            if edge.at > end - self._kept / 2:
                self._add_edge(edge)
        return events

    def _add_edge(self, edge: Edge) -> None:
        if not self._enabled:
            return
        train, seen = self._train_of(edge.name, edge.at), self._open.get(_ARTEFACT)
        if train is None and seen and not seen.trigger and self._coincide(edge.at, seen.first):
            train = seen
            self._join(seen, edge)
        elif train is None:
            train = self._open[edge.name] = Train([edge.at], "trigger", edge.name)
        train.confirmed |= self._is_believed(edge.name)
        self._add_pulse(train, edge.at + train.trigger_delay)

    def _take_artefacts(self, artefacts: Artefacts, start: int, end: int, stands_out: bool) -> None:
        train, signals = self._open.get(_ARTEFACT), self._signals(start - artefacts.reach, end)
        spike = artefacts.first_pulse(signals) if stands_out else None
        if spike and spike.size_uv < PLAIN_ARTEFACT_UV and any(site.is_moving for site in self._sites()):
            spike = None  # After a lull, a burst's first potentials are sharper than anything of late too.
        if spike and (train := self._train_of(_ARTEFACT, start + spike.at)) is None:
            train = self._begin_at_artefact(start + spike.at, spike)
            self._add_pulse(train, train.first)
        if train is None or train.spike is None:
            return
        if train.spike.shape is None and end >= (over := train.first + artefacts.length):
            artefacts.learn(train.spike, self._signals(over - artefacts.reach, over))
        for at in artefacts.repeats(train.spike, signals):
            if train.first < start + at <= train.last + JOINED_S * self._rate_hz:
                self._add_pulse(train, start + at)

    def _signals(self, start: int, end: int) -> Floats:
        signals = self._stream.columns(start, end, self._columns)
        signals[self._columns < 0] = 0
        return signals

    def _begin_at_artefact(self, at: int, spike: Spike) -> Train:
        train = self._open[_ARTEFACT] = Train([at], "artefact", spike=spike)
        # A small spike long after a trigger may as well be a potential that the stimulus has evoked.
        lead = (TRIGGER_LEAD_S if spike.size_uv > PLAIN_ARTEFACT_UV else TRIGGER_LAG_S / 2) * self._rate_hz
        near = [
            t
            for t in self._open.values()
            if t.trigger and self._coincide(t.first, at) and at - t.first <= lead
        ]
        if near:
            other = min(near, key=lambda each: (not each.confirmed, abs(each.first - at)))
            self._join(train, Edge(other.first, str(other.trigger)))
            for pulse in other.pulses:
                train.add(pulse + train.trigger_delay, self._rate_hz)
        return train

    def _join(self, train: Train, edge: Edge) -> None:
        self._open[edge.name], train.trigger, train.trigger_delay = train, edge.name, train.first - edge.at
        train.confirmed |= self._is_believed(edge.name)

    def _has_pulse(self, train: Train) -> bool:
        """Any marker may stand at a step in the signal, such as where two sweeps were joined."""
        return train.trigger is not None and (
            train.trigger in self._last_edges or bool(_PULSE.search(train.trigger))
        )

    def _train_of(self, name: str, at: int) -> Train | None:
        """The open train that this pulse continues. One that it does not continue stays, until it is over."""
        train = self._open.get(name)
        if train and at - train.last > JOINED_S * self._rate_hz:
            self._open[f"{name}\0"] = self._open.pop(name)
            return None
        return train

    def _add_pulse(self, train: Train, at: int) -> None:
        train.add(at, self._rate_hz)
        if train.is_watched:
            self._responses.begin(train)
        if train.confirmed or (train.is_watched and self._is_likely(train)):
            self._leave_out(train, at + round(WINDOW_S * self._rate_hz))

    def _is_likely(self, train: Train) -> bool:
        """Whether its artefact is reason enough to leave it out of the voluntary analysis."""
        is_plain = train.spike is not None and (train.spike.is_plain or train.trigger is not None)
        is_plain = is_plain and not self._are_lone  # In one channel, a brisk burst may begin just so.
        return self._is_like_the_last(train) or (is_plain and self._unanswered < MOST_UNANSWERED)

    def _is_like_the_last(self, train: Train) -> bool:
        size_uv = train.spike.size_uv if train.spike else 0.0
        return 0.5 * self._believed_artefact_uv < size_uv < 2 * self._believed_artefact_uv

    def _leave_out(self, train: Train, until: int) -> None:
        train.is_left_out, self._evoked_until = True, max(self._evoked_until, until)

    def _coincide(self, trigger: int, artefact: int) -> bool:
        return -TRIGGER_LAG_S <= (artefact - trigger) / self._rate_hz <= TRIGGER_LEAD_S

    def _is_believed(self, name: str) -> bool:
        return name in self._believed or (isinstance(self._stimulator, str) and name == self._stimulator)

    # Trains

    def _trains(self) -> list[Train]:
        """Of two that tell of the same stimulus, the surer comes first."""
        return sorted(dict.fromkeys(self._open.values()), key=lambda t: (t.found_by != "artefact", t.first))

    def _follow_trains(self, end: int) -> list[Event]:
        events = []
        for train in self._trains():
            if train.is_watched and not train.waves:
                self._responses.measure_first(train, end)
            length_s = (train.last - train.first) / self._rate_hz
            if train.spike and train.is_regular:
                train.confirmed |= self._has_pulse(train) or (train.spike.returns and any(train.peaks_uv))
            train.dismissed = not train.confirmed and length_s > PATIENCE_S
            is_over = end >= train.last + LATEST_RESTING_PEAK_S * self._rate_hz
            if length_s > LONGEST_TRAIN_S or (is_over and not self._awaits_artefact(train)):
                events += self._close(train, end)
        return events

    def _awaits_artefact(self, train: Train) -> bool:
        """Where several triggers came with one artefact, the artefact tells of the stimulus."""
        seen = self._open.get(_ARTEFACT)
        if seen is None or seen is train or seen.last - train.last > PATIENCE_S * self._rate_hz:
            return False
        return train.found_by == "trigger" and self._coincide(train.first, seen.first)

    def _close(self, train: Train, end: int) -> list[Event]:
        self._open = {name: each for name, each in self._open.items() if each is not train}
        if train.dismissed or self._is_known(train.first, TRIGGER_LEAD_S, train.found_by != "artefact"):
            return []
        responses = self._responses
        if spike := train.spike:
            train.confirmed |= spike.returns and (self._is_like_the_last(train) or responses.answered(train))
            train.confirmed |= self._has_pulse(train) and not responses.shows_burst(train.last)
            self._unanswered = 0 if train.confirmed else self._unanswered + 1
        else:
            train.confirmed = train.confirmed or responses.shows_wave(train.first, train.last)
        if train.confirmed and not train.is_left_out:
            self._leave_out(train, end)  # It is late, but the window still holds the wave.
        if not train.confirmed and self._force is None:
            return []
        if not train.waves:
            responses.measure_first(train, end + round(WINDOW_S * self._rate_hz))
        responses.measure_last(train)
        measured = self._events.measure(train, end)
        if train.confirmed:
            return self._give(measured, end)
        self._events.suspect(measured)
        self._unconfirmed = [*self._unconfirmed[-20:], measured]
        return []

    def _is_known(self, at: int, within_s: float, or_open: bool = True) -> bool:
        """Whether an index belongs to a stimulus that has been given, or to one that is going on."""
        going_on = [
            (t.first, t.last) for t in self._open.values() if t.confirmed and t.found_by == "artefact"
        ]
        reach = within_s * self._rate_hz
        spans = [*self._events.given[-4:], *(going_on if or_open else ())]
        return any(first - TRIGGER_LEAD_S * self._rate_hz <= at <= last + reach for first, last in spans)

    def _give(self, measured: Measured, end: int) -> list[Event]:
        train = measured.train
        train.confirmed = True
        if train.spike:
            self._believed_artefact_uv = train.spike.size_uv
        # A key may be pressed at about the right time once. Only a machine marks the very pulse.
        is_exact = train.found_by == "artefact" and abs(train.trigger_delay) < SAME_PULSE_S * self._rate_hz
        if train.trigger and (is_exact or train.trigger in self._last_edges):
            self._believed.add(train.trigger)
        return self._events.give(measured, (end - 1) / self._rate_hz)

    # Twitches

    def _search_force(self, force: RecentForce, end: int) -> list[Event]:
        keep_from = min((train.first for train in self._open.values()), default=end) - self._kept
        events = []
        for rise in force.search(end, keep_from):
            in_train = any(t.confirmed and t.first <= rise.at + self._kept for t in self._open.values())
            if not (in_train or self._is_known(rise.at, 0.4) or self._responses.shows_burst(rise.at)):
                events += self._take_rise(force, rise, end)
        return events

    def _take_rise(self, force: RecentForce, rise: Rise, end: int) -> list[Event]:
        lag = round(TWITCH_LAG_S * self._rate_hz)
        for measured in self._unconfirmed:
            if -TRIGGER_LEAD_S * self._rate_hz < rise.at - measured.train.first < lag:
                return self._give(measured, end)
        measured = self._events.measure(Train([rise.at], "force", evidence=rise.evidence), end)
        twitch = measured.twitch
        if twitch is None or twitch.size is None or twitch.sign != rise.sign:
            return []
        if rise.undershoots and not twitch.in_effort:  # a countermovement
            return []
        strongest = force.strongest(rise.at, twitch.before)
        if self._responses.shows_wave(rise.at - lag, rise.at):
            return self._give(measured, end)
        # With EMG, a twitch without a wave is believed only as the resting twitch after an effort.
        follows_effort = twitch.size < strongest or self._artefacts is None
        is_plain = rise.evidence > PLAIN_TWITCH and twitch.size > LEAST_RESTING * strongest
        # A real hold has jerks just like a superimposed twitch, so that waits for a resting one.
        if is_plain and follows_effort and not twitch.in_effort:
            return self._give(measured, end)
        self._events.suspect(measured)
        return []
