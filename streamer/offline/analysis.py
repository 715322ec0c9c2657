"""The analysis of the service on a whole file, as fast as it goes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from pydantic import ValidationError

from devices.files import FileSettings, SignalFile, open_signal
from devices.files.xdf import Recording, is_recording
from devices.stream import Block, Gap, Item, Notice
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.lone import lone_channels
from streamer.config import Config
from streamer.config.described import as_described_in_review
from streamer.config.force_input import force_in_words
from streamer.messages import Event, Message, Status
from streamer.messages.base import Sequencer
from streamer.recording.choices import Choices, stored_choices
from streamer.trials.record import stored_steps

if TYPE_CHECKING:
    from streamer.analysis.rig import RigAnalysis
    from streamer.analysis.units.stage import UnitStage


class FileAnalysis:
    """A file and the settings to analyse it with. One of our recordings supplies those that are not given.

    What was chosen in review is honoured, and `messages` begins by saying so.
    """

    def __init__(self, config: Config, array: SignalFile | None = None) -> None:
        """With an `array` in the place of the file, the path is only a name, and no file is looked at."""
        config, described = as_described_in_review(config) if array is None else (config, None)
        assert isinstance(config.source, FileSettings)
        self.path = config.source.path
        self.signal = array or open_signal(config.source)
        if described and (sentence := described.in_words()):
            self.signal.info = replace(self.signal.info, provenance=(sentence, *self.signal.info.provenance))
        self.config = config.completed_by(self.signal.info)
        info = self.signal.info
        self.signal.info = replace(
            info, provenance=(*info.provenance, *force_in_words(info, self.config.force))
        )
        self.choices = stored_choices(config.source) if array is None else Choices()

    @cached_property
    def unreviewed_grids(self) -> tuple[Grid, ...]:
        """A file that has none still gives what needs none, if it has bipolar channels or a force."""
        config, info = self.config, self.signal.info
        if not (config.grids or info.grids or config.crosstalk or config.units):
            from streamer.config.build import stimulus_setup

            setup = stimulus_setup(config, info, ())
            lone = lone_channels(
                info, [setup.force.number if setup.force else None, *setup.trigger_channels(info)]
            )
            if lone or setup.force:
                return lone
        return config.grids_for(info, self.signal.items())

    @property
    def grids(self) -> tuple[Grid, ...]:
        return self.choices.applied_to(self.unreviewed_grids)

    def mapped_grids(self) -> tuple[Grid, ...]:
        """For what needs the places of the electrodes. Raises InputError if they are not known."""
        grids = tuple(grid for grid in self.grids if not grid.is_lone)
        return grids or self.config.grids_for(self.signal.info)

    @cached_property
    def recording(self) -> Recording | None:
        """The file, if it is one of ours."""
        return self.signal if isinstance(self.signal, Recording) and is_recording(self.path) else None

    @cached_property
    def stored_events(self) -> list[Event]:
        """Those that were published while it was recorded. The trial's are among them."""
        events = []
        for text in self.recording.messages() if self.recording else ():
            if '"event":' in text:
                with suppress(ValidationError):
                    events.append(Event.model_validate_json(text))
        # The rate may have been overruled since, which moves every time.
        stretch = self.recording.header.info.rate_hz / self.signal.info.rate_hz if self.recording else 1
        return [event.model_copy(update={"t_s": event.t_s * stretch}) for event in events]

    def rig_analysis(self, with_spans: bool = True) -> "RigAnalysis":
        from streamer.config.build import rig_analysis

        grids = self.grids if with_spans else [replace(grid, chosen_spans=()) for grid in self.grids]
        analysis = rig_analysis(self.config, self.signal.info, grids)
        steps = {step.started_s: step.start for step in stored_steps(self.stored_events)}
        for event in self.stored_events:
            if event.event == "trial_start" and (start := steps.get(event.t_s)):
                # That of an older recording gets its id, its label and its task here.
                event = event.model_copy(update={"data": start.model_dump()})
            analysis.cues.see(event)
        return analysis

    def messages(
        self,
        items: Iterable[Item] | None = None,
        *,
        channels_only: bool = False,
        see_units: "Callable[[UnitStage], None] | None" = None,
    ) -> Iterator[Message]:
        """Every message, numbered, and a last status. `items` are the file's, where the caller wraps them.

        `channels_only` leaves the review's spans and remarks to the caller, who can then change them later.
        `see_units` is given the stage of the motor units before it begins, if there is one.
        """
        info, sequencer = self.signal.info, Sequencer(self.config.rig)
        analysis = self.rig_analysis(with_spans=not channels_only)
        if see_units and (stage := getattr(analysis, "units", None)):
            see_units(stage)
        for text in () if channels_only else self.choices.remarks(self.grids):
            yield from map(sequencer.stamp, analysis.feed(Notice(text)))
        status = Status(
            t_s=0, source="ended", online=False, rate_hz=info.rate_hz, channels=len(info.channels)
        )
        status.grids = [grid.name for grid in self.grids]
        for item in self.signal.items() if items is None else items:
            if isinstance(item, Block):
                status.samples += len(item.samples)
                status.t_s = (item.end - 1) / info.rate_hz
            elif isinstance(item, Gap):
                status.lost_samples += item.length
            yield from map(sequencer.stamp, analysis.feed(item))
        last = analysis.finish()
        status.samples -= analysis.blank_samples
        status.lost_samples += analysis.blank_samples
        yield from map(sequencer.stamp, [*last, status])
