"""OT Bioelettronica's archives and TMSi's Poly5."""

import numpy as np
import pytest

from devices import InputError
from streamer.analysis.grids import GridSettings, resolve_grids
from tests.support.files import (
    counts,
    load,
    otb4_track,
    otb_adapter,
    write_otb4,
    write_otb_plus,
    write_poly5,
    write_tar,
)


@pytest.mark.parametrize(
    ("device", "kind", "bits", "gain", "microvolts", "doubtful"),
    [
        ("QUATTROCENTO", "AD64F", 16, 150, 0.50863, False),
        ("SESSANTAQUATTRO+;1", "AD1x64", 16, 256, 0.28610, False),
        ("SESSANTAQUATTRO+", "AD1x64", 24, 1, 0.28610, False),
        ("SESSANTAQUATTRO+", "AD1x64", 16, 128, 0.28610, True),
        ("SYNCSTATION", "Due+", 16, 202, 0.24928, False),
        ("EMG-USB", "AD1x16", 12, 500, 2.44141, True),
    ],
)
def test_otb_plus_scales(tmp_path, device, kind, bits, gain, microvolts, doubtful):
    samples = counts(50, 4) * (1000 if bits == 24 else 1)
    contents = load(
        write_otb_plus(tmp_path / "a.otb+", samples, [otb_adapter(0, 4, kind, gain=gain)], device, bits)
    )
    np.testing.assert_allclose(contents.samples, samples * microvolts, rtol=5e-5)
    assert ("constant factor" in contents.notices) == doubtful


def test_otb_plus_grid_over_four_adapters_with_force_and_a_patient(tmp_path):
    adapters = [
        otb_adapter(start, 16, prefix=f"IN {n + 1} (Channel {16 * n + 1}->{16 * n + 16}) - ")
        for n, start in enumerate((0, 16, 33, 49))
    ]
    adapters += [otb_adapter(32, 1, "Direct connection", "Load Cell"), otb_adapter(65, 1, "AdapterControl")]
    more = {"../patient.xml": "<Abstract><family_name>Private</family_name></Abstract>"}
    (folder := tmp_path / "folder").mkdir()
    contents = load(write_otb_plus(folder / "a.otb+", counts(20, 67), adapters, more=more))
    assert contents.info.grids[0].channels == (*range(1, 33), *range(34, 66))
    assert resolve_grids([], contents.info)[0].model == "GR08MM1305"
    assert [contents.roles[n] for n in (32, 65, 66)] == ["force", "other", "other"]
    np.testing.assert_allclose(contents.samples[:, 32], counts(20, 67)[:, 32] * 0.1526, rtol=1e-3)
    assert "Private" not in repr(contents)
    assert [path.name for path in tmp_path.rglob("*")] == ["folder", "a.otb+"]


def test_otb_plus_with_two_signals(tmp_path):
    description = '<Device Name="QUATTRO" SampleFrequency="1024" DeviceTotalChannels="2" ad_bits="16">'
    more = {"2.sig": bytes(40), "2.xml": f"{description}<Channels>{otb_adapter(0, 2)}</Channels></Device>"}
    path = write_otb_plus(tmp_path / "a.otb+", counts(20, 4), more=more)
    assert "2 signals and the first is read" in load(path).notices
    assert load(path, stream="2").samples.shape == (10, 2)
    with pytest.raises(InputError, match='"1" to "2"'):
        load(path, stream="3")


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"1.sig": bytes(9)}, "not whole frames of 4 channels"),
        ({"1.sig": b""}, "no samples"),
        ({"1.xml": "<Device"}, "not valid XML"),
        ({"1.xml": '<!DOCTYPE a [<!ENTITY b "c">]><Device/>'}, "DOCTYPE"),
        ({"1.xml": " " * (17 << 20)}, "larger than 16 MB"),
        (dict.fromkeys(map(str, range(1000)), b""), "more than 1000 members"),
        ({"Tracks_000.xml": ""}, "it is an .otb4"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archive_refusals(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        load(write_otb_plus(tmp_path / "a.otb+", counts(20, 4), more=more))


def sensor(name, lines=()):
    arrays = "".join(f"<ArrayOfInt>{''.join(f'<int>{n}</int>' for n in line)}</ArrayOfInt>" for line in lines)
    return f"<Description><Name>{name}</Name><IED>10</IED><Map>{arrays}</Map></Description>"


@pytest.mark.parametrize(
    "positions",
    [
        [{"ChannelOffsetInSubPacket": 0, "AcquisitionChannel": n} for n in (1, 0, 7)],
        [{"ChannelOffsetInSubPacket": n, "AcquisitionChannel": 100 + n} for n in (1, 0, 7)],
    ],
)
def test_otb4_tracks_in_one_member(tmp_path, positions):
    samples = counts(30, 8)
    tracks = [
        otb4_track(6, sensor("NEW", [[2, 1, 0], [3, 4, 5]]), TotalChannelsInFile=8, **positions[0]),
        otb4_track(1, Title="AUX 1", SubTitle="Load cell", **positions[1]),
        otb4_track(1, Title="Ramp", IsControl="true", **positions[2]),
    ]
    contents = load(write_otb4(tmp_path / "a.otb4", tracks, {"a.sig": samples.astype("<i2").tobytes()}))
    assert contents.roles == ["emg"] * 6 + ["force", "counter"]
    scales = [0.286102] * 6 + [0.286102e-6, 1]
    np.testing.assert_allclose(contents.samples, samples[:, [1, 2, 3, 4, 5, 6, 0, 7]] * scales, rtol=1e-5)
    (grid,) = resolve_grids([], contents.info)
    assert (grid.columns, grid.ied_mm) == (((1, 2, 3), (6, 5, 4)), 10)


def test_otb4_members_at_their_own_rates(tmp_path):
    emg, force = counts(40, 32) * 1000, np.arange(9)
    common = {"Device": "Novecento+"}
    tracks = [
        otb4_track(
            1, Title="Force", SignalStreamPath="b.sig", SamplingFrequency=500, Gain=4.8, ADC_Nbits=0, **common
        ),
        otb4_track(32, sensor("HD10MM0804"), **common),
    ]
    members = {"a.sig": emg.astype("<i4").tobytes(), "b.sig": force.astype("<i4").tobytes()}
    contents = load(write_otb4(tmp_path / "a.otb4", tracks, members))
    np.testing.assert_array_equal(contents.samples[:, 0], [*np.repeat(force, 4), *[np.nan] * 4])
    np.testing.assert_allclose(contents.samples[:, 1:], emg * 0.286102, rtol=1e-5)
    assert resolve_grids([], contents.info)[0].columns[0] == tuple(range(2, 10))


def test_otb4_refusals(tmp_path):
    with pytest.raises(InputError, match="member with their samples is missing"):
        load(write_otb4(tmp_path / "a.otb4", [otb4_track(4)], {}))
    with pytest.raises(InputError, match="tracks do not fit frames of 3"):
        load(write_otb4(tmp_path / "a.otb4", [otb4_track(4, TotalChannelsInFile=3)], {"a.sig": bytes(6)}))
    with pytest.raises(InputError, match=r"if it is an \.otb\+, rename it"):
        load(write_tar(tmp_path / "a.otb4", {"1.sig": b"", "1.xml": ""}))


@pytest.mark.parametrize("version", [203, 204])
def test_poly5(tmp_path, version):
    samples, labels = counts(40, 5), ["CREF", "R2C1", "R1C1", "STATUS", "COUNTER"]
    contents = load(write_poly5(tmp_path / "a.Poly5", samples, labels, version=version))
    assert np.array_equal(contents.samples, samples)
    assert contents.roles == ["other", "emg", "emg", "trigger", "counter"]
    assert "Private" not in repr(contents)
    with pytest.raises(InputError, match="give `ied_mm`"):
        resolve_grids([], contents.info)
    assert resolve_grids([GridSettings(ied_mm=4)], contents.info)[0].columns == ((3, 2),)


def test_poly5_maps_the_converters_range_to_the_units(tmp_path):
    path = write_poly5(tmp_path / "a.poly5", counts(20, 1), ["UNI 01"], "mV", unit_range=(1, 3))
    np.testing.assert_allclose(load(path).samples, 1000 + 2 * counts(20, 1), atol=1e-3)


def test_an_interrupted_poly5_has_more_than_its_header_says(tmp_path):
    contents = load(write_poly5(tmp_path / "a.poly5", counts(70, 2), ["a", "b"], stated_rows=16))
    assert np.array_equal(contents.samples, counts(70, 2)[:64])
    assert "never closed" in contents.notices
