"""MAT-files: a matrix, a cell array or a variable for each channel; other programs' exports, and ours."""

import re
from collections.abc import Sequence
from dataclasses import replace

from devices.errors import InputError
from devices.files.mat.arrays import (
    Array,
    Variables,
    is_cell,
    is_real,
    is_vector,
    joined,
    shape_of,
    texts,
    whole,
)
from devices.files.mat.container import load_variables
from devices.files.mat.decomposed import filled_cells, with_cell_grid, with_muedit_grids, with_muedit_path
from devices.files.mat.export import with_our_additions
from devices.files.mat.names import (
    SHORTEST_SIGNAL,
    chosen_names,
    in_short,
    scope_of,
    stated_rates,
    stated_units,
)
from devices.files.mat.recorders import read_biopac, read_delsys, read_labchart
from devices.files.mat.spike2 import read_spike2, waveform_structs
from devices.files.settings import FileSettings
from devices.files.table import SampleTable
from devices.inference.channels import StatedChannel
from devices.inference.rate import differ, owner_named_by, words_of
from devices.inference.table_timing import TimeColumn
from devices.labels import role_of, split_unit

_LABELS = re.compile(r"((channel|chan|ch) ?)?(labels?|names)")
_TIMES = re.compile(r"(emg )?(t|times?|time ?stamps?|time ?vec(tor)?)( emg)?( (?P<unit>s|ms|us))?")
_RECORDERS = (
    ("LabChart", "data", {"data", "datastart", "dataend"}, read_labchart),
    ("AcqKnowledge", "data", {"data", "isi", "isi_units"}, read_biopac),
    ("Delsys", "Data", {"Data", "Channels", "Fs"}, read_delsys),
)
"""Each program, the variable with its samples, the variables by which it is known, and its reader."""


def read(settings: FileSettings) -> SampleTable:
    variables = load_variables(settings.path)
    if settings.variable in (None, "Data") and {"Description", "SamplingFrequency"} <= variables.keys():
        return _export(variables)
    for program, samples, facts, reader in _RECORDERS:
        if settings.variable in (None, samples) and facts <= variables.keys():
            table = reader(variables, settings)
            return replace(table, provenance=[f"It is read as {program} saves it.", *table.provenance])
    if settings.variable is None and waveform_structs(variables):
        return read_spike2(variables, settings)
    names, why = chosen_names(variables, settings.variable)
    arrays, columns, n_rows = _emg(variables, names)
    width, notices = len(columns), _gap_in_numbers(names)
    which = (
        f"{len(names)} variables, {names[0]} to {names[-1]}" if len(names) > 1 else in_short(variables, names)
    )
    provenance = [f"The EMG is {which}, {why}."]
    others = {
        name: array
        for name, array in variables.items()
        if name not in names
        and is_real(array)
        and max(array.shape, default=0) >= min(n_rows, SHORTEST_SIGNAL)
    }
    times = _times(others, scope_of(names[0]), n_rows)
    for name, more in _companions(variables, others, names, n_rows, settings.rate_hz):
        provenance.append(
            f"The variable {name} follows as channel {len(columns) + 1}{' and on' * (len(more) > 1)}."
        )
        arrays.append(others.pop(name))
        columns += more
    rates = stated_rates(variables, names)
    unlike = [name for name, array in others.items() if n_rows not in array.shape]
    if any(owner_named_by(name) == "other" for name in unlike) and all(r.owner != "other" for r in rates):
        # A signal of another length has no rate of its own, so one without a name may be meant for it.
        rates = [rate._replace(owner="unknown") if rate.owner == "unnamed" else rate for rate in rates]
    if others:
        notices.append(f"left out: {in_short(others, list(others))}")
    table = replace(
        joined(arrays, columns, n_rows),
        named_rates=rates,
        times=times,
        notices=notices,
        provenance=provenance,
    )
    if is_cell(variables[names[0]]):
        return with_cell_grid(table, variables[names[0]], variables, scope_of(names[0]))
    if names == ["signal.data"]:
        return with_muedit_path(with_muedit_grids(table, variables, width), variables, width)
    return table


def _export(variables: Variables) -> SampleTable:
    if "Data" not in variables:
        raise InputError("it has the labels of an export but no Data; it may be cut short")
    labels = texts(variables["Description"])
    n_rows, width = shape_of(variables["Data"], len(labels))
    if width != len(labels):
        raise InputError("its Description holds no labels")
    table = joined([variables["Data"]], [StatedChannel(*split_unit(label)) for label in labels], n_rows)
    seconds = variables.get("Time")
    has_times = seconds is not None and is_vector(seconds) and seconds.size == n_rows
    table = replace(
        table,
        named_rates=stated_rates({"SamplingFrequency": variables["SamplingFrequency"]}, ["Data"]),
        times=TimeColumn("the variable Time", whole(seconds), "s") if has_times else None,
    )
    return with_our_additions(table, variables)


def _emg(variables: Variables, names: Sequence[str]) -> tuple[list[Array], list[StatedChannel], int]:
    """The arrays, a description of each of their channels, and their length."""
    arrays, labels = [variables[name] for name in names], list(names)
    if len(names) == 1 and is_cell(arrays[0]):
        arrays, labels = list(filled_cells(arrays[0]).values()), []
    if not arrays or not all(hasattr(array, "shape") for array in arrays):
        raise InputError(f"{names[0]} holds no samples")
    shapes = [shape_of(array) for array in arrays]
    if len({n_rows for n_rows, _ in shapes}) > 1:
        raise InputError(f"its channels differ in length: {in_short(variables, names)}; give --variable")
    width = sum(width for _, width in shapes)
    if len(labels) != width or width == 1:
        scope = scope_of(names[0])
        lists = (texts(array) for name, array in variables.items() if _LABELS.fullmatch(_words(name, scope)))
        labels = next(
            (each for each in lists if len(each) == width), [f"channel {n + 1}" for n in range(width)]
        )
    units = stated_units(variables, names, width)
    return arrays, [StatedChannel(*each) for each in zip(labels, units, strict=True)], shapes[0][0]


def _words(name: str, scope: str) -> str:
    """Those of a variable that lies in the same struct, or in none; else nothing."""
    return " ".join(words_of(name.rpartition(".")[2])) if scope_of(name) in ("", scope) else ""


def _gap_in_numbers(names: Sequence[str]) -> list[str]:
    """Grids count channels by position, so say where a variable's number is not that."""
    numbers = [int(found[-1][:9]) for name in names if (found := re.findall("[0-9]+", name))]
    odd = [n for n, number in enumerate(numbers) if number - numbers[0] != n]
    return (
        [f"the variables are not numbered in a row: channel {odd[0] + 1} is {names[odd[0]]}"] if odd else []
    )


def _times(others: dict[str, Array], scope: str, n_rows: int) -> TimeColumn | None:
    """The vector of times, which is taken out of `others`."""
    for name, array in others.items():
        if (found := _TIMES.fullmatch(_words(name, scope))) and is_vector(array) and array.size == n_rows:
            return TimeColumn(f"the variable {name}", whole(others.pop(name)), found["unit"])
    return None


def _companions(
    variables: Variables, others: Variables, names: Sequence[str], n_rows: int, given_hz: float | None
) -> list[tuple[str, list[StatedChannel]]]:
    """The variables that become further channels: one force, MUedit's auxiliary inputs, and triggers."""
    forces: list[tuple[str, list[StatedChannel]]] = []
    triggers: list[tuple[str, list[StatedChannel]]] = []
    for name, array in others.items():
        role = "force" if name == "signal.path" else role_of(" ".join(words_of(name)))
        if role not in ("force", "trigger") or {"t", "time", "times"} & set(words_of(name)):
            continue
        if is_vector(array) and _lasts_as_long(variables, name, names, n_rows, given_hz):
            own = {key: each for key, each in variables.items() if scope_of(key) == scope_of(name)}
            unit = stated_units(own, [name], 1)[0] if scope_of(name) not in ("", scope_of(names[0])) else None
            (forces if role == "force" else triggers).append((name, [StatedChannel(name, unit, role)]))
    found = forces if len(forces) == 1 else []
    auxiliary = others.get("signal.auxiliary") if names == ["signal.data"] else None
    if auxiliary is not None and len(auxiliary.shape) == 2 and n_rows in auxiliary.shape:
        width, labels = auxiliary.size // n_rows, texts(variables.get("signal.auxiliaryname"))
        labels = labels if len(labels) == width else [f"auxiliary {n + 1}" for n in range(width)]
        columns = [
            StatedChannel(each, role="force" if role_of(each) == "force" else "aux") for each in labels
        ]
        found.append(("signal.auxiliary", columns))
    return found + triggers


def _lasts_as_long(
    variables: Variables, name: str, names: Sequence[str], n_rows: int, given_hz: float | None
) -> bool:
    """A vector of another length fits only if its own rate makes it as long as the EMG."""
    if (size := variables[name].size) == n_rows:
        return True
    own = [rate.hz for rate in stated_rates(variables, [name]) if rate.owner == "emg"]
    emg = [rate.hz for rate in stated_rates(variables, names) if rate.owner in ("emg", "unnamed")]
    return any(
        hz > 0 and not differ(size * emg_hz, n_rows * hz) for hz in own for emg_hz in emg or [given_hz or 0]
    )
