"""Writes small files in the formats that we read, and reads them whole."""

import io
import struct
import tarfile
from dataclasses import dataclass

import edfio
import numpy as np

from devices import Block, Notice, StreamInfo
from devices.files import FileSettings, open_signal


@dataclass
class Contents:
    info: StreamInfo
    samples: np.ndarray
    indices: np.ndarray
    others: list
    notices: str

    @property
    def roles(self):
        return [channel.role for channel in self.info.channels]


def load(path, **settings):
    signal = open_signal(FileSettings(path=path, **settings))
    items = list(signal.items())
    blocks = [item for item in items if isinstance(item, Block)]
    return Contents(
        signal.info,
        np.concatenate([block.samples for block in blocks]),
        np.concatenate([np.arange(block.index, block.end) for block in blocks]),
        [item for item in items if not isinstance(item, Block | Notice)],
        "\n".join(item.text for item in items if isinstance(item, Notice)),
    )


def counts(n_rows, n_channels):
    return np.random.default_rng(n_rows).integers(-2000, 2000, (n_rows, n_channels))


def edf_signal(values, label, unit="uV", rate_hz=1000, bdf=False, **fields):
    """One count is one unit, so whole numbers come back exactly."""
    half = 2**23 if bdf else 2**15
    span = (-half, half - 1)
    return (edfio.BdfSignal if bdf else edfio.EdfSignal)(
        np.asarray(values, float),
        rate_hz,
        label=label,
        physical_dimension=unit,
        physical_range=span,
        digital_range=span,
        **fields,
    )


def write_edf(path, samples, extra=(), unit="uV", **options):
    bdf = path.suffix.lower() == ".bdf"
    signals = [edf_signal(values, f"EMG{n}", unit, bdf=bdf) for n, values in enumerate(samples.T, 1)]
    (edfio.Bdf if bdf else edfio.Edf)([*signals, *extra], data_record_duration=0.1, **options).write(path)
    return path


def write_tar(path, members):
    with tarfile.open(path, "w", format=tarfile.USTAR_FORMAT) as tar:
        for name, content in members.items():
            data = content.encode() if isinstance(content, str) else content
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return path


def otb_adapter(start, width, kind="AD64F", sensor="GR08MM1305", gain=150, prefix="", muscle="Biceps"):
    channels = "".join(
        f'<Channel ID="{sensor}" Prefix="{prefix}" Index="{n}" Muscle="{muscle}"/>' for n in range(width)
    )
    return f'<Adapter ID="{kind}" Gain="{gain}" ChannelStartIndex="{start}">{channels}</Adapter>'


def write_otb_plus(path, samples, adapters=None, device="QUATTROCENTO", bits=16, more=None):
    width = samples.shape[1]
    description = (
        f'<?xml version="1.0" encoding="utf-8"?><Device Name="{device}" SampleFrequency="2048" '
        f'DeviceTotalChannels="{width}" ad_bits="{bits}">'
        f"<Channels>{''.join(adapters or [otb_adapter(0, width)])}</Channels></Device>"
    )
    data = samples.astype("<i2" if bits <= 16 else "<i4").tobytes()
    return write_tar(
        path, {"form_dock00.xml": "<root/>", "1.sig": data, "1.xml": description, **(more or {})}
    )


def otb4_track(width, inner="", **fields):
    fields = {
        **{"Title": "IN1", "Device": "Quattrocento", "SignalStreamPath": "a.sig", "NumberOfChannels": width},
        **{
            "SamplingFrequency": 2000,
            "ADC_Range": 4.8,
            "ADC_Nbits": 24,
            "Gain": 1,
            "UnitOfMeasurement": "mV",
        },
        **fields,
    }
    return (
        f"<TrackInfo>{''.join(f'<{tag}>{text}</{tag}>' for tag, text in fields.items())}{inner}</TrackInfo>"
    )


def write_otb4(path, tracks, members):
    return write_tar(
        path, {"Tracks_000.xml": f"<ArrayOfTrackInfo>{''.join(tracks)}</ArrayOfTrackInfo>", **members}
    )


def write_poly5(path, samples, labels, unit="µVolt", version=203, stated_rows=None, unit_range=(0, 1000)):
    block_rows, width = 16, len(labels)
    n_rows = len(samples) if stated_rows is None else stated_rows
    header = bytearray(217)
    header[:31] = b"POLY SAMPLE FILEversion 2.0%d\r\n\x1a" % (version % 10)
    struct.pack_into("<H81phhBHi", header, 31, version, b"Private Person", 2000, 2000, 0, 2 * width, n_rows)
    struct.pack_into("<iHH", header, 143, -(-n_rows // block_rows), block_rows, 4 * width * block_rows)
    data = header[:31] + b"\0" * (version == 204) + header[31:]
    for label in labels:
        for half in ("Lo", "Hi"):
            name = f"({half}) {label}".encode()
            data += struct.pack("<41p4x11p4f64x", name, unit.encode(), *unit_range, 0, 1000)
    for row in range(0, len(samples), block_rows):
        data += struct.pack("<i82x", row) + samples[row : row + block_rows].astype("<f4").tobytes()
    path.write_bytes(data)
    return path
