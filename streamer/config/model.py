"""Which tables a configuration has, and which of them travel with a recording."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from pydantic import Field, SerializeAsAny, ValidationError, ValidationInfo, field_validator, model_validator

from devices.errors import InputError
from devices.registry import kinds, settings_class
from devices.settings import Name, Settings, SourceSettings
from devices.stream import Item, StreamInfo
from streamer.analysis.crosstalk import CrosstalkSettings
from streamer.analysis.grids import GridSettings, resolve_grids
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.settings import AUTO
from streamer.analysis.quality import QualitySettings
from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.analysis.stimuli.settings import StimulusSettings, TriggerSettings
from streamer.analysis.units import UnitsSettings
from streamer.config.explain import explain
from streamer.outputs.settings import LslOutputSettings, MqttSettings, ZmqSettings
from streamer.recording import RecordingSettings
from streamer.trials import ForceSettings, TrialSettings
from streamer.web import WebSettings

REPLAYED = (
    *("rig", "grids", "estimator", "filters", "quality", "crosstalk", "units"),
    *("triggers", "stimuli", "force", "trial"),
)
"""What a recording may set when it is opened. A file must never open a port, dial a host or write a file."""


class OutputsSettings(Settings):
    """Only the outputs that have a table start."""

    zmq: ZmqSettings | None = None
    mqtt: MqttSettings | None = None
    web: WebSettings | None = None
    lsl: LslOutputSettings | None = None


class Config(Settings):
    """Everything has a default: the simulator, with ZeroMQ and the dashboard on loopback."""

    rig: Name = "rig"
    source: SerializeAsAny[SourceSettings] = Field(
        default_factory=lambda: settings_class("simulator")(kind="simulator")
    )
    grids: tuple[GridSettings, ...] = ()
    estimator: EstimatorSettings = EstimatorSettings()
    filters: FilterSettings = FilterSettings()
    quality: QualitySettings = QualitySettings()
    crosstalk: CrosstalkSettings | None = None
    units: UnitsSettings | None = None
    triggers: TriggerSettings = TriggerSettings()
    stimuli: StimulusSettings = StimulusSettings()
    force: ForceSettings = ForceSettings()
    trial: TrialSettings = TrialSettings()
    outputs: OutputsSettings = OutputsSettings(zmq=ZmqSettings(), web=WebSettings())
    recording: RecordingSettings = Field(default={}, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _keep_calibration_in_counts(cls, tables: Any) -> Any:
        """The first release gave a SyncStation's inputs by number and in counts. Such a scale still holds."""
        match tables:
            case {"source": {"kind": "syncstation"} as source, "force": {"channel": int()} as force}:
                has_mvc = isinstance(trial := tables.get("trial"), dict) and "mvc" in trial
                if has_mvc or "scale" in force or "zero" in force:
                    return {**tables, "source": {"auxiliary_unit": "counts", **source}}
        return tables

    @field_validator("source", mode="before")
    @classmethod
    def _of_its_kind(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        if not isinstance(table.get("kind"), str):
            raise ValueError(f"`kind` must be given, as one of {', '.join(kinds())}")
        return settings_class(table["kind"]).model_validate(table, context=info.context)

    def completed_by(self, info: StreamInfo) -> Self:
        """With the tables that were left out taken from the recording, if the source is one of ours."""
        wanted = [key for key in REPLAYED if key in info.config and key not in self.model_fields_set]
        tables = {key: info.config[key] for key in wanted}
        try:
            stored = Config.model_validate(tables)
        except ValidationError as error:
            raise InputError(
                f"the settings stored in {info.name}: {explain(error, Config, tables)}"
            ) from None
        return self.model_copy(update={key: getattr(stored, key) for key in wanted})

    def grids_for(self, info: StreamInfo, items: Iterable[Item] | None = None) -> tuple[Grid, ...]:
        """Separating two muscles is work enough, so with `[crosstalk]` there need not be any grid.

        A grid that is `auto` is read from `items`, or else from the source if that is a file.
        """
        if [entry.model for entry in self.grids] == [AUTO] and (items or self.source.kind == "file"):
            from devices.files import FileSettings, open_signal
            from streamer.analysis.quality.auto import entries_from_signal

            if items is None:
                assert isinstance(self.source, FileSettings)
                items = open_signal(self.source).items()
            return resolve_grids(entries_from_signal(self.grids[0], info, items), info)
        if self.crosstalk and not (self.grids or info.grids):
            return ()
        return resolve_grids(self.grids, info)

    def to_store(self, grids: Sequence[Grid]) -> dict[str, Any]:
        """For a recording: every default spelt out, and the grids as they were really used."""
        explicit = tuple(
            GridSettings(name=grid.name, ied_mm=grid.ied_mm, columns=grid.columns, exclude=grid.exclude)
            for grid in grids
        )
        return self.model_copy(update={"grids": explicit}).model_dump(mode="json")
