import re

import numpy as np
import pytest

from devices import Gap, InputError
from devices.files.delimited import rows
from devices.inference.time_column import rate_and_holes
from tests.support.files import counts, load, write_lvm

SAMPLES = counts(120, 3) * 0.75
HEADER = "Time (s),EMG 1 (µV),EMG 2 (µV),EMG 3 (µV)\n"
BARE = "".join(",".join(f"{value:.2f}" for value in row) + "\n" for row in SAMPLES)


def prefixed(cell, text=BARE):
    return "".join(f"{cell(n)},{line}\n" for n, line in enumerate(text.splitlines()))


BODY = prefixed(lambda n: f"{n / 2048:.6f}")
CLEAN = HEADER + BODY


def german(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text, delimiter):
    return "".join('"' + '","'.join(line.split(delimiter)) + '"\n' for line in text.splitlines())


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": german(CLEAN).encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "quoted decimal commas": quoted(german(CLEAN), ";"),
    "thousands": re.sub(r"(\d)(\d{3},)", r"\1.\2", german(CLEAN)),
    "blanks": CLEAN.replace(",", "   "),
    "blanks and decimal commas": german(CLEAN).replace(";", " "),
    "blank after comma": CLEAN.replace(",", ", "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "title": "sep=,\nTrial 3, left arm, 2024\n2048\n\n" + CLEAN,
    "padded title": german("Trial 3,,,\nAge,31,,\n,,,\n" + CLEAN + ",,,\n,,,\n"),
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "comments": "# " + HEADER + "# unfiltered\n" + BODY + "# the end\n",
    "footer": CLEAN + "End of file\n",
    "row of units": "t,a,b,c\n[s],[uV],[uV],[uV]\n" + BODY,
    "row of rates": HEADER + ",2048 Hz,2048 Hz,2048 Hz\n" + BODY,
    "numbers as headings": "Unit: uV\ntime,4,5,6\n" + BODY,
    "milliseconds": "time_ms,a_uV,b_uV,c_uV\n" + prefixed(lambda n: 5000 + n / 2.048),
    "time without a unit": "Czas,a [uV],b [uV],c [uV]\n" + prefixed(lambda n: n / 2.048),
    "pandas index": "," + HEADER + prefixed(str, BODY),
    "clock times": "Sampling rate: 2,048 kHz\n" + HEADER + prefixed(lambda n: f"2024-05-01 10:00:00.{n:03}"),
    "rate in the preamble": "fs = 2048\nUnits,microvolts\nSample,a,b,c\n" + prefixed(str),
    "column of notes": HEADER.replace("\n", ",Marker\n")
    + BODY.replace("\n", ",\n").replace(",\n", ",go\n", 1),
}


def saved(folder, content, name="a.CSV"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize("page_characters", [1500, 1 << 20])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_result(tmp_path, monkeypatch, spelling, page_characters):
    monkeypatch.setattr(rows, "_PAGE_CHARACTERS", page_characters)
    contents = load(saved(tmp_path, SPELLINGS[spelling]))
    assert np.array_equal(contents.samples, SAMPLES)
    assert (contents.info.rate_hz, contents.roles, contents.notices) == (2048, ["emg"] * 3, "")


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (BARE, ""),
        ("0,1,2\n" + BARE, ""),
        (",0,1,2\n" + prefixed(str), ""),
        (BODY, "channel 1 is column 2"),
        ("ch1,ch10,ch2\n" + BARE, "channel 3 is 'ch2'"),
        (HEADER + prefixed(lambda n: n // 12 / 170 + n % 12 * 1e-5 * (n % 7)), "time column is ignored"),
    ],
    ids=range(6),
)
def test_bare_numbers_need_rate_and_unit(tmp_path, content, notice):
    path = saved(tmp_path, content)
    with pytest.raises(InputError, match=r"give --(rate|unit)"):
        load(path)
    contents = load(path, rate_hz=2048, unit="uV")
    assert np.array_equal(contents.samples, SAMPLES)
    assert notice in contents.notices and bool(notice) == bool(contents.notices)


def test_only_columns_in_volts_are_emg_beside_others_of_that_name(tmp_path):
    path = saved(tmp_path, "t (s),EMG (mV),EMG envelope (%),Knee\n" + BODY)
    assert load(path).roles == ["emg", "other", "other"]
    path = saved(tmp_path, "t (s),EMG (counts),Knee (deg),Force\n" + BODY)
    with pytest.raises(InputError, match="'EMG' is 'counts', not a voltage"):
        load(path)


@pytest.mark.parametrize("mark", ".,")
def test_a_single_channel(tmp_path, mark):
    text = "EMG (uV)\n" + "".join(f"{value:g}\n" for value in SAMPLES[:, 0]).replace(".", mark)
    assert np.array_equal(load(saved(tmp_path, text), rate_hz=2048).samples, SAMPLES[:, :1])


def test_two_headings_make_two_columns_of_what_looks_like_a_decimal_comma(tmp_path):
    contents = load(saved(tmp_path, "EMG (uV),Trigger\n" + "-12,0\n7,1\n" * 200), rate_hz=2048)
    assert contents.samples[:2].tolist() == [[-12, 0], [7, 1]]


def test_a_row_for_each_channel(tmp_path):
    np.savetxt(tmp_path / "a.txt", counts(1500, 3).T)
    assert np.array_equal(load(tmp_path / "a.txt", rate_hz=2048, unit="uV").samples, counts(1500, 3))


def test_missing_rows_are_gaps_and_missing_cells_are_nan(tmp_path):
    lines = CLEAN.splitlines()
    lines[5] = lines[5].rpartition(",")[0] + ","
    contents = load(saved(tmp_path, "\n".join(lines[:51] + lines[52:])))
    assert contents.others == [Gap(50, 1, "dropped")]
    assert np.argwhere(np.isnan(contents.samples)).tolist() == [[4, 2]]
    assert "without a finite value: 1" in contents.notices


def delsys(n_points):
    channels = [("EMG 1", 2000, n_points, "V"), ("ACC.X 1", 500, 10, "g"), ("EMG 2", 2000, n_points, "V")]
    line = "Label: {} Sampling frequency: {:e} Number of points: {} start: 0 Unit: {} Domain Unit: s\n"
    text = "".join(line.format(*channel) for channel in channels)
    text += '\nX[s],"EMG 1",X[s],"ACC.X 1",X[s],"EMG 2"\n'
    for n, row in enumerate(SAMPLES[:40] * 1e-6):
        text += f"{n / 2000},{row[0]},{f'{n / 500},0.9' if n < 10 else ','},{n / 2000},{row[1]}\n"
    return text


def test_channels_with_their_own_time_columns(tmp_path):
    contents = load(saved(tmp_path, delsys(40)))
    np.testing.assert_allclose(contents.samples, SAMPLES[:40, :2])
    assert contents.info.rate_hz == 2000
    assert "1 columns have other times" in contents.notices


@pytest.mark.parametrize("padding", [",", "0,0"])
def test_a_force_with_its_own_times_follows_the_emg(tmp_path, padding):
    rows = (f"{f'{2 * n},{n}' if n < 10 else padding},{n / 2000},{SAMPLES[n, 0]}\n" for n in range(48))
    contents = load(saved(tmp_path, "t (ms),Force (N),t (s),EMG (uV)\n" + "".join(rows)))
    assert (contents.roles, contents.info.rate_hz) == (["emg", "force"], 2000)
    np.testing.assert_allclose(contents.samples[:40, 1], np.minimum(np.arange(40) / 4, 9))
    assert np.isnan(contents.samples[41:, 1]).all()


REFUSALS = {
    "no rows of numbers": HEADER,
    "it is empty": "\n ;; \n",
    "cut short, inside line 121": CLEAN[:-2],
    "line 121 has 3 of 4 values": CLEAN.rpartition(",")[0] + "\n",
    "line 122 has more values": CLEAN + "1,2,3,4,5\n",
    "line 122, column 2: '#VALUE!' is not a number": CLEAN + "1,#VALUE!,3,4\n",
    "line 122, column 1: 'Time": CLEAN + CLEAN,
    "'1.5' is not a number with a decimal comma": german(CLEAN) + "1;1.5;3;4\n",
    "line 1 has 4 cells, but the rows of numbers below it have 8": CLEAN.replace(".", ","),
    "'1,200' could be a decimal or thousands": "a;b\n" + "1,200;15\n980;-2,100\n" * 5,
    "time runs backwards at sample 121": CLEAN + BODY,
    "states 1000 Hz, but its times advance at 2048 Hz": "Sample rate: 1000 Hz\n" + CLEAN,
    "does not state its sampling rate": "time,a_uV,b_uV,c_uV\n" + prefixed(str),
    "holds no EMG, only 'Flow' in L/s, 'Angle' in deg": "t (s),Flow (L/s),Angle (deg),P (kPa)\n" + BODY,
    "has 40 of the 900 samples": delsys(900),
    "holds zero bytes": CLEAN + "\0" * 100,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(saved(tmp_path, REFUSALS[cause]))


@pytest.mark.parametrize("rate_hz", [1000, 1024, 2048, 10240, 2000 / 0.9])
@pytest.mark.parametrize("style", ["%.3f", "%.4f", "%g", "%.18e", "float32"])
@pytest.mark.parametrize(("start_s", "lost"), [(0, 0), (93.5, 40), (7, 5000)])
def test_rounded_times_give_the_rate_and_the_gap(rate_hz, style, start_s, lost):
    exact = start_s + np.r_[0:9000, 9000 + lost : 20000 + lost] / rate_hz
    times = exact.astype("f4") if style == "float32" else np.char.mod(style, exact)
    found_hz, holes = rate_and_holes(times.astype(float), 1.0)
    assert found_hz == pytest.approx(rate_hz, rel=1e-3 if style in ("%.3f", "%g") else 1e-4)
    assert [hole.row for hole in holes] == ([9000] if lost else [])
    assert sum(hole.lost for hole in holes) == pytest.approx(lost, abs=rate_hz / 700)


@pytest.mark.parametrize(
    "preamble",
    [
        "EMG sampling rate: 2048 Hz\nForce sampling rate: 1024 Hz\n",
        "Force sample rate: 1024 Hz, EMG rate: 2048 Hz\n",
        "Sampling rate (force): 1024\nSampling rate: 2048\n",
        "fs_force = 1024\nfs_emg = 2048\n",
        "[Force]\nSampling rate: 1024 Hz\n[EMG]\nSampling rate: 2.048 kHz\n",
        "Sampling rate: 2048 Hz (EMG)\nSampling rate: 1024 Hz (torque)\nHeart rate: 120\n",
    ],
)
def test_the_rate_in_a_preamble_is_the_emg_s_own(tmp_path, preamble):
    contents = load(saved(tmp_path, f"{preamble}a,b,c\n{BARE}"), unit="uV")
    assert (contents.info.rate_hz, contents.notices) == (2048, "")


@pytest.mark.parametrize(
    "line", ["Force sampling rate: 1024 Hz", "Video\nfs=1024", "Sample rate of the IMU: 1024"]
)
def test_another_signal_s_rate_is_never_taken(tmp_path, line):
    path = saved(tmp_path, f"{line}\nEMG rate: unknown\na,b,c\n{BARE}")
    with pytest.raises(InputError, match=r"only that of another signal \(1024 Hz"):
        load(path, unit="uV")
    assert load(path, unit="uV", rate_hz=2048).notices == ""


def test_the_rate_of_an_unknown_name_is_taken_with_a_notice(tmp_path):
    contents = load(saved(tmp_path, f"Biodex sampling rate: 1000\na,b,c\n{BARE}"), unit="uV")
    assert "1000 Hz is taken from its preamble; if that is not the EMG's" in contents.notices


@pytest.mark.parametrize("heading", ["Sample Index", "Counter", "id"])
def test_a_counter_shows_losses_unless_the_user_says_otherwise(tmp_path, heading):
    text = f"fs = 2048\n{heading},a,b,c\n" + prefixed(lambda n: n + 30 * (n >= 50))
    assert load(saved(tmp_path, text), unit="uV").others == [Gap(50, 30, "dropped")]
    assert load(saved(tmp_path, text), unit="uV", losses="none").others == []


@pytest.mark.parametrize("stray", [0, 200000])
def test_one_corrupt_time_is_no_gap(tmp_path, stray):
    contents = load(saved(tmp_path, HEADER + prefixed(lambda n: f"{stray if n == 50 else 9 + n / 2048:.6f}")))
    assert (contents.info.rate_hz, contents.others, contents.notices) == (2048, [], "")


@pytest.mark.parametrize("times", ["One", "No", "Multi"])
@pytest.mark.parametrize(
    "style", [{}, {"decimal": ",", "segment": 50}, {"delimiter": ",", "rate_hz": 2000}], ids=str
)
def test_labview(tmp_path, times, style):
    contents = load(write_lvm(tmp_path / "a.txt", counts(400, 3) * 1e-6, times, **style))
    np.testing.assert_allclose(contents.samples, counts(400, 3))
    assert (contents.info.rate_hz, contents.notices) == (style.get("rate_hz", 2048), "")
