"""Live conduction velocity, innervation zone and fatigue slope from high-density surface EMG."""

__version__ = "0.1.0"
