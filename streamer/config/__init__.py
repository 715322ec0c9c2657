"""The configuration: one TOML file, whose tables are the settings of each part."""

from streamer.config.model import Config, OutputsSettings
from streamer.config.reading import config_for_file, load_config, read_tables, validate

__all__ = ["Config", "OutputsSettings", "config_for_file", "load_config", "read_tables", "validate"]
