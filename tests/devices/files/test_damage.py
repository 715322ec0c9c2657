"""Whatever has happened to a file, the result is its true samples or one line that names the cause."""

import random
import struct
import zlib

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from benchmarks.fuzz_readers import damaged, damaged_inside
from benchmarks.reader_samples import writers
from devices import InputError
from devices.files import FileSettings, open_signal
from tests.support.files import (
    counts,
    load,
    otb4_track,
    write_edf,
    write_otb4,
    write_otb_plus,
    write_poly5,
    write_rhd,
)

SAMPLES = counts(200, 3)
EXPORT = {"Data": SAMPLES * 1.0, "Description": np.array([["a[uV]"]] * 3, object), "SamplingFrequency": 2048}
WRITERS = {
    "a.npy": lambda path: np.save(path, SAMPLES),
    "a.mat": lambda path: savemat(path, EXPORT | {"notes": {"by": "me", "on": [1, 2]}}),
    "compressed.mat": lambda path: savemat(path, EXPORT, do_compression=True),
    "a.edf": lambda path: write_edf(path, SAMPLES),
    "a.bdf": lambda path: write_edf(path, SAMPLES, annotations=[edfio.EdfAnnotation(0.1, 0, "go")]),
    "a.otb+": lambda path: write_otb_plus(path, SAMPLES),
    "a.otb4": lambda path: write_otb4(path, [otb4_track(3)], {"a.sig": SAMPLES.astype("<i2").tobytes()}),
    "a.poly5": lambda path: write_poly5(path, SAMPLES, "abc"),
    "a.rhd": lambda path: write_rhd(path, counts(256, 3)),
    "a.csv": lambda path: np.savetxt(
        path, np.c_[np.arange(200) / 2048, SAMPLES], "%.6f", ",", header="t,a,b,c"
    ),
}
EXAMPLES = 60


@pytest.fixture(scope="module", params=WRITERS)
def sound(request, tmp_path_factory):
    """A file's path, its bytes and its samples."""
    path = tmp_path_factory.mktemp("damage") / request.param
    WRITERS[request.param](path)
    return path, path.read_bytes(), samples_or_none(path, path.read_bytes())


def samples_or_none(path, data):
    path.write_bytes(data)
    try:
        return load(path, unit="uV", rate_hz=2048 if path.suffix == ".npy" else None).samples
    except InputError as error:
        assert str(error).startswith(f"{path.name}: ") and "\n" not in str(error)
        return None


@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_a_cut_file_is_refused_or_true(sound, data):
    path, content, truth = sound
    cut = content[: data.draw(st.integers(0, len(content) - 1))]
    if (samples := samples_or_none(path, cut)) is not None:
        if path.suffix == ".csv":  # states no length, and takes 50 rows to show how long its numbers are
            n_rows = len(samples) - (len(samples) <= 50)
            samples, truth = samples[:n_rows], truth[:n_rows]
        elif path.suffix in (".edf", ".bdf", ".rhd"):  # their whole records are read
            truth = truth[: len(samples)]
        assert np.array_equal(samples, truth)


@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_damaged_bytes_never_raise_anything_else(sound, data):
    """Only a compressed MAT-file has checksums, so only there can every changed sample be noticed."""
    path, content, truth = sound
    content = bytearray(content)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content) - 1))
        patch = data.draw(
            st.binary(min_size=1, max_size=4) | st.sampled_from([b"0", b"9", b"-", b" ", b"\xff"])
        )
        content[at : at + len(patch)] = patch
    samples = samples_or_none(path, content)
    assert samples is None or path.name != "compressed.mat" or np.array_equal(samples, truth)


@pytest.mark.parametrize(
    "suffix", [".npy", ".mat", ".edf", ".bdf", ".otb+", ".otb4", ".poly5", ".csv", ".xdf"]
)
def test_a_wrong_name_is_refused(sound, suffix):
    path, content, truth = sound
    if suffix == path.suffix:
        assert np.array_equal(samples_or_none(path, content), truth)
    else:
        path.with_suffix(suffix).write_bytes(content)
        with pytest.raises(InputError, match=r"rename it|does not begin as"):
            load(path.with_suffix(suffix))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mat", b"", "it is empty"),
        ("a.csv", b"PK\x03\x04....", "zip archive"),
        ("a.otb+", b"version https://git-lfs.github.com/spec/v1", "Git LFS pointer"),
        ("a.tdms", b"TDSm", "we do not read .tdms, only .xdf"),
        ("a.edf", b"0  ", "cut short"),
        ("missing.edf", None, "cannot read .*missing.edf"),
        ("", None, "it is a folder"),
    ],
)
def test_what_is_no_recording(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / name)


def compressed(variable):
    packed = zlib.compress(variable)
    return struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize("pack", [bytes, compressed])
@pytest.mark.parametrize(("at", "value"), [(156, 0), (154, 2), (163, 127), (176, 99)])
def test_tags_of_a_mat_file_that_scipy_would_trust(tmp_path, at, value, pack):
    """A shape without axes, in both forms of tag; a huge shape; values of no known type."""
    savemat(path := tmp_path / "a.mat", {"text": "hello"})
    content = bytearray(path.read_bytes())
    content[at] = value
    path.write_bytes(content[:128] + pack(content[128:]))
    with pytest.raises(InputError, match="damaged in the variable at byte 1"):
        load(path)


@pytest.mark.parametrize(
    ("change", "n_rows", "notice"),
    [
        (lambda data: data + bytes(77), 200, "77 bytes after its last record"),
        (lambda data: data[:-1], 100, "1 whole records of its 2"),
        (lambda data: data[:236] + b"0       " + data[244:], 200, "never closed"),
    ],
)
def test_the_whole_records_of_an_edf_file_are_read(tmp_path, change, n_rows, notice):
    path = write_edf(tmp_path / "a.edf", SAMPLES)
    path.write_bytes(change(path.read_bytes()))
    contents = load(path)
    assert np.array_equal(contents.samples, SAMPLES[:n_rows]) and notice in contents.notices


def test_a_file_that_shrinks_after_it_was_opened(tmp_path):
    path = write_edf(tmp_path / "a.edf", SAMPLES)
    signal = open_signal(FileSettings(path=path))
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match="cut short"):
        list(signal.items())


@pytest.mark.parametrize(
    "name", ["v7.mat", "v6_cells.mat", "v7.3_cells.mat", "a.xdf", "a.xdfz", "a.lvm", "a.rhd", "a.hea"]
)
def test_a_short_run_of_the_fuzzer_reads_or_refuses(tmp_path, name):
    writers()[name](path := tmp_path / name, counts(128, 3))
    sound, chance, outcomes = path.read_bytes(), random.Random(0), []
    assert np.allclose(
        load(path, unit="uV" if "cells" in name else None).samples[:, :3],
        counts(128, 3) * (0.195 if "rhd" in name else 1),
        atol=1e-3,
    )
    for _ in range(EXAMPLES):
        path.write_bytes((damaged_inside if name == "v7.mat" else damaged)(sound, chance))
        try:
            outcomes.append(len(list(open_signal(FileSettings(path=path, unit="uV")).items())))
        except InputError as error:
            assert name in str(error) and "\n" not in str(error)
    assert len(outcomes) < EXAMPLES


@pytest.mark.parametrize(
    "name", ["labchart.txt", "labchart.mat", "biopac.txt", "vicon.csv", "discover.csv", "a.smr", "a.c3d"]
)
def test_a_short_run_of_the_fuzzer_on_other_programs_files(tmp_path, name):
    writers()[name](path := tmp_path / name, counts(100, 2))
    sound, chance = path.read_bytes(), random.Random(0)
    refused = [samples_or_none(path, damaged(sound, chance)) is None for _ in range(EXAMPLES // 2)]
    assert any(refused) and samples_or_none(path, sound) is not None


def test_a_labview_period_too_small_for_arithmetic_is_passed_over(tmp_path):
    writers()["a.lvm"](path := tmp_path / "a.lvm", counts(400, 3))
    path.write_bytes(path.read_bytes().replace(b"Delta_X\t0.000488", b"Delta_X\t1e-320"))
    assert load(path).info.rate_hz == 2048


def test_a_signalling_nan_among_the_first_samples_stays_a_missing_value(tmp_path):
    values = counts(128, 3).astype("f4")
    values.view("u4")[8] = 0x7F800001
    writers()["a.xdf"](path := tmp_path / "a.xdf", values)
    assert np.isnan(load(path, counter_channel=2).samples[8]).all()
