"""Every compiled kernel against its NumPy form, on the arguments that real analyses give it."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from copy import deepcopy

import numpy as np
import pytest

from benchmarks.simulated import HOLD, default_analysis
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block
from streamer import kernels
from streamer.analysis.units import stage  # noqa: F401
from streamer.analysis.velocity import zone
from streamer.kernels import NUMPY_FORMS, library
from tests.support.units import tracked

FAULTS = [{"kind": "flat", "channels": [3]}, {"kind": "noisy", "channels": [20], "start_s": 2.5}]
RIGS = [
    ({"faults": FAULTS, "angle_deg": 15}, {}),
    ({"rows": 7, "columns": 1, "rate_hz": 1000}, {"spatial_filter": "none", "hop_s": 0.011}),
    ({"rows": 9, "columns": 3, "rate_hz": 4000}, {"window_s": 0.4}),
    ({"rows": 6, "columns": 2, "rate_hz": 10240, "ied_mm": 10}, {"spatial_filter": "single"}),
    ({"rows": 8, "columns": 2, "rate_hz": 2222}, {"window_s": 0.0625}),
]


@pytest.fixture(scope="module", autouse=True)
def needs_the_library():
    if kernels.why_not_compiled and not os.environ.get("CI"):
        pytest.skip(f"no compiled kernels: {kernels.why_not_compiled}")
    assert kernels.why_not_compiled is None


def compiled_form(name):
    return getattr(kernels._library, name)


@pytest.fixture(scope="module")
def calls():
    """For each kernel, copies of the arguments of some of its calls."""
    seen = defaultdict(list)

    def noting(name):
        count = 0

        def kernel(*arguments):
            nonlocal count
            count += 1
            if count < 4 or count % 11 == 0:
                seen[name].append(
                    [np.array(a, order="C") if isinstance(a, np.ndarray) else a for a in arguments]
                )
            return compiled_form(name)(*arguments)

        return kernel

    modules = [module for name, module in sys.modules.items() if name.startswith("streamer.")]

    def note_calls(patch):
        for name in NUMPY_FORMS:
            for module in modules:
                if module is not kernels._library and vars(module).get(name) is compiled_form(name):
                    patch.setattr(module, name, noting(name))

    with pytest.MonkeyPatch.context() as patch:
        note_calls(patch)
        tracked.__wrapped__(22, rows=9, iz_row=-1)  # 27 electrodes do not fill the processor's lanes
    seen.update({name: each[:: 1 + len(each) // 20] for name, each in seen.items()})
    for muscle, estimator in RIGS:
        with pytest.MonkeyPatch.context() as patch:
            note_calls(patch)
            simulator = Simulator(SimulatorSettings(**HOLD | muscle))
            samples = simulator.next(round(3.5 * simulator.info.rate_hz))
            samples[len(samples) // 3, 1] = np.nan
            default_analysis(simulator.info, **estimator).feed(Block(samples, 0))
    return seen


def assert_alike(found, expected):
    """To the precision of float32 sums, against the largest number of an array."""
    if expected is None or found is None:
        assert found is expected
        return
    expected = np.asarray(expected)
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5 * scale + 1e-12)


def test_the_library_has_just_the_kernels_that_have_a_numpy_form():
    assert {name for name in dir(kernels._library) if not name.startswith("_")} == set(NUMPY_FORMS)


@pytest.mark.parametrize("name", sorted(NUMPY_FORMS))
def test_a_kernel_returns_and_writes_what_its_numpy_form_does(calls, name):
    assert len(calls[name]) >= len(RIGS)
    for arguments in calls[name]:
        ours, oracles = deepcopy(arguments), deepcopy(arguments)
        assert_alike(compiled_form(name)(*ours), NUMPY_FORMS[name](*oracles))
        for found, expected in zip(ours, oracles, strict=True):
            assert_alike(found, expected)


def fenced(array):
    """A copy in the middle of a larger array, and that array."""
    whole = np.full([n + 16 for n in array.shape], 77, array.dtype)
    inner = whole[tuple(slice(8, 8 + n) for n in array.shape)]
    inner[...] = array
    return inner, whole


def misfits(argument):
    if not isinstance(argument, np.ndarray):
        return [-1, 0, 1, 10**6, 2**62, np.nan] if isinstance(argument, int) else [np.nan, np.inf, -1e300]
    extreme = 10**6 if argument.dtype.kind == "i" else np.nan
    shorter = [argument[:-1], argument[:0], argument[..., :-1], argument[..., :0]]
    return [*shorter, np.full_like(argument, extreme), np.full_like(argument, -extreme), 0 * argument]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", sorted(NUMPY_FORMS))
def test_arguments_that_do_not_fit_are_refused_or_else_nothing_is_written_beside_them(calls, name):
    for arguments in (calls[name][0], calls[name][-1]):
        for place, argument in enumerate(arguments):
            for misfit in misfits(argument):
                changed = [*arguments[:place], misfit, *arguments[place + 1 :]]
                pairs = [fenced(a) if isinstance(a, np.ndarray) else (a, None) for a in changed]
                try:
                    compiled_form(name)(*(inner for inner, _ in pairs))
                except (ValueError, TypeError):
                    continue
                for inner, whole in pairs:
                    if whole is not None:
                        inner[...] = 77
                        assert (whole == 77).all()


@pytest.mark.parametrize("name", sorted(NUMPY_FORMS))
def test_arrays_that_lie_otherwise_in_memory_are_refused(calls, name):
    first, *others = calls[name][0]
    every_other = np.repeat(first, 2, axis=-1)[..., ::2]
    for wrong in (
        np.zeros(first.shape, np.int32),
        first.astype(first.dtype.newbyteorder()),
        every_other,
        first[None],
    ):
        with pytest.raises(ValueError, match="argument 1 must have the type"):
            compiled_form(name)(wrong, *others)
    with pytest.raises(TypeError, match="too few"):
        compiled_form(name)()
    with pytest.raises(TypeError, match="too many"):
        compiled_form(name)(first, *others, 0)


HOLD_AS_JSON = """
import json, sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))
from benchmarks.simulated import HOLD, default_analysis
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block
from streamer.kernels import why_not_compiled
simulator = Simulator(SimulatorSettings(**HOLD | {"rows": 10, "columns": 3, "slope_m_s_per_s": -0.05}))
messages = default_analysis(simulator.info).feed(Block(simulator.next(8 * 2048), 0))
print(json.dumps([why_not_compiled, [m.model_dump() for m in messages if m.type == "estimate"]]))
"""


def hold_in_a_process(*missing_modules):
    return json.loads(subprocess.check_output([sys.executable, "-c", HOLD_AS_JSON, *missing_modules]))


def words_and_numbers(estimate):
    fields = estimate | dict(enumerate(estimate.pop("iz_rows"))) | (estimate.pop("fatigue") or {})
    numbers = {name: value for name, value in fields.items() if isinstance(value, float)}
    return {name: value for name, value in estimate.items() if name not in numbers}, numbers


def test_without_the_library_numpy_gives_the_same_estimates():
    reason, plain = hold_in_a_process(kernels._library.__name__)
    assert "install it again" in reason
    assert plain[-1]["fatigue"]
    for found, expected in zip(hold_in_a_process()[1], plain, strict=True):
        (words, numbers), (plain_words, plain_numbers) = words_and_numbers(found), words_and_numbers(expected)
        assert words == plain_words
        assert numbers == pytest.approx(plain_numbers, rel=1e-3, abs=1e-4)


def test_a_library_from_other_c_files_is_not_looked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "FOLDER", tmp_path)
    (tmp_path / "sums.h").write_text("/* changed */")
    assert kernels._load() == (None, "they were not built for this version; install it again")


def test_the_library_is_not_loaded_on_a_processor_that_could_not_run_it(monkeypatch):
    monkeypatch.setattr(kernels.platform, "machine", lambda: "AMD64")
    monkeypatch.setattr(np, "show_config", lambda mode: {"SIMD Extensions": {"baseline": ["X86_V2"]}})
    assert kernels._load() == (None, "this processor has no AVX2")


def test_both_forms_place_the_zone_alike_at_holes_and_edges():
    random = np.random.default_rng(0)
    shares = np.arange(9) - random.uniform(-1, 9, (2000, 1)) + random.normal(0, 0.3, (2000, 9))
    shares, correlations = shares.clip(-1, 1) * random.uniform(0.8, 1.6, (2000, 9)), random.random((2000, 9))
    shares[random.random(shares.shape) < 0.1] = np.nan
    ours, oracles = np.empty((2, 2000))
    compiled_form("write_zones")(shares, correlations, ours, zone._LIMITS)
    NUMPY_FORMS["write_zones"](shares, correlations, oracles, zone._LIMITS)
    assert 0.2 < np.isnan(oracles).mean() < 0.8
    assert_alike(ours, oracles)
