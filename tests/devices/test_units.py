import pytest

from devices.units import microvolts_per


@pytest.mark.parametrize(
    ("spellings", "factor"),
    [
        (
            [
                "uV",
                "\N{MICRO SIGN}V",
                "\N{GREEK SMALL LETTER MU}V",
                "UV",
                " [uV] ",
                "µVolt",
                "microvolts",
                "-6",
            ],
            1,
        ),
        (["mV", "MV", "millivolt", "milli-volts", "-3"], 1e3),
        (["V", "Volts", "0"], 1e6),
        (["nV"], 1e-3),
        (["", "a.u", "N", "kV", "uV/s", "counts", "%(MVC)"], None),
    ],
)
def test_spellings(spellings, factor):
    assert {microvolts_per(spelling) for spelling in spellings} == {factor}
