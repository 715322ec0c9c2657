"""The table of measures. The summary, the report, review, the study and the CSV all follow it."""

from typing import NamedTuple

MICROVOLTS = "\N{MICRO SIGN}V"


class Measure(NamedTuple):
    """A field of the `estimate` message, or the force. Its name is its stem and its suffix."""

    stem: str
    suffix: str
    title: str
    short: str
    """For the head of a column. Without one, it has no column in the summary and the report."""
    unit: str
    digits: int
    fitted: bool = True
    """Whether it gets a line, as well as a median."""
    least_range: float = 0
    """Of a plot's axis, so that scatter does not look like a change."""

    @property
    def name(self) -> str:
        return self.stem + self.suffix

    @property
    def form(self) -> str:
        return f"z.{self.digits}f"


MEASURES = {
    measure.name: measure
    for measure in (
        Measure("cv", "_m_s", "Conduction velocity", "CV", "m/s", 2, least_range=0.5),
        Measure("mnf", "_hz", "Mean frequency", "MNF", "Hz", 0, least_range=10),
        Measure("mdf", "_hz", "Median frequency", "MDF", "Hz", 0, least_range=10),
        Measure("rms", "_uv", "RMS", "RMS", MICROVOLTS, 0, least_range=1),
        Measure("arv", "_uv", "ARV", "ARV", MICROVOLTS, 0, least_range=1),
        Measure("iz", "_row", "Innervation zone", "IZ", "row", 1, fitted=False, least_range=2),
        Measure("angle", "_deg", "Fibre angle", "angle", "°", 0, fitted=False, least_range=10),
        Measure("cv_spread", "_m_s", "Spread of velocity", "", "m/s", 2, fitted=False, least_range=0.2),
        Measure("force", "", "Force", "", "", 1),
    )
}
ESTIMATED = tuple(name for name in MEASURES if name != "force")
"""Those that an estimate holds. Force has its own times and its sensor's unit."""
