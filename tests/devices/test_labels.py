import pytest

from devices import Channel, GridHint
from devices.labels import grid_hints, role_of, split_unit, with_safe_names


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        ("Emg_1(uV):", "Emg_1", "uV"),
        ("ch1_mV", "ch1", "mV"),
        ("EMG 2 / µV", "EMG 2", "µV"),
        ("GR08MM1305 (7)[uV]", "GR08MM1305 (7)", "uV"),
        ("acquired data[ %(MVC)]", "acquired data", "%(MVC)"),
        ("Aux[]", "Aux", None),
        ("GR08MM1305 (7)", "GR08MM1305 (7)", None),
        ("emg[0]", "emg[0]", None),
    ],
)
def test_units_in_labels(label, name, unit):
    assert split_unit(label) == (name, unit)


@pytest.mark.parametrize(
    ("label", "unit", "role"),
    [
        ("Vastus - AUX 3 (Channel 1->1) - GR08MM1305 (1)", "uV", "emg"),
        ("Decomposition of Vastus - GR08MM1305 (1)", "a.u", "other"),
        ("Mini sensor 10: ACC.X 10", "g", "aux"),
        ("Load cell", "V", "force"),
        ("Grip", "N", "force"),
        ("performed path", "%(MVC)", "other"),
        ("TRIGGERS", None, "trigger"),
        ("UNI 01", "uV", None),
        ("Accessorius", "uV", None),
    ],
)
def test_roles(label, unit, role):
    assert role_of(label, unit) == role


def test_two_grids_of_one_model_on_one_muscle_stay_apart():
    channels = [Channel(f"Biceps - IN - HD10MM0804 ({n % 32 + 1})") for n in range(64)]
    assert grid_hints([Channel("Force", "force"), *channels]) == (
        GridHint("biceps", "HD10MM0804", tuple(range(2, 34))),
        GridHint("biceps_2", "HD10MM0804", tuple(range(34, 66))),
    )


def test_labels_with_row_and_column_are_a_map():
    labels = ["R2C1", "R1C2", "R1C1", "BIP 01", "R1C1", "R2C1"]
    hints = grid_hints([Channel(label) for label in labels])
    assert [hint.columns for hint in hints] == [((3, 1), (2, 0)), ((5, 6),)]


def test_names_are_safe_in_topics():
    hints = with_safe_names(GridHint(name) for name in ("a/#b", "", "../x"))
    assert [hint.name for hint in hints] == ["a_b", "grid2", "_x"]
