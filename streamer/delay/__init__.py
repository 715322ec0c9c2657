"""Delay estimators: arrays in, milliseconds out. The names listed here are public; the modules are not."""

from streamer.delay.arrays import METHODS, Track, estimate_delay, offline_clap, surrogate, track_delay

__all__ = ["METHODS", "Track", "estimate_delay", "offline_clap", "surrogate", "track_delay"]
