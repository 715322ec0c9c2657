"""Simulated HD-sEMG with known truth."""

from devices.simulator.settings import Fault, SimulatorSettings
from devices.simulator.simulator import Simulator
from devices.simulator.source import SimulatorSource

__all__ = ["Fault", "Simulator", "SimulatorSettings", "SimulatorSource"]
