"""Writes small files as LabChart, Spike2, AcqKnowledge, Vicon and Delsys do. Samples are whole microvolts."""

import struct
import zlib

import numpy as np
from scipy.io import savemat

PERSON = "Private Person"
"""Each writer puts this wherever its format has room for a name."""


def emg_names(samples):
    return [f"EMG {n}" for n in range(1, samples.shape[1] + 1)]


def write_lines(path, lines):
    with path.open("w", encoding="utf-8", newline="\r\n") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


def cells(values, separator, scale=1):
    return separator.join([f"{value / scale:.7g}" for value in values.tolist()])


def labchart_lines(samples, start_s=0.0, comments=None, titles=None, unit="mV", times=True):
    """One block at 1000 Hz. `comments` are by row."""
    titles = titles or emg_names(samples)
    yield "Interval=\t0.001 s"
    yield f"ExcelDateTime=\t{45000.4 + start_s / 86400:.16e}\t15/03/2023 09:36:00.000000"
    yield from ("TimeFormat=\tStartOfBlock", "DateFormat=\t", "\t".join(["ChannelTitle=", *titles]))
    yield "\t".join(["Range=", *[f"5.000 {unit}"] * len(titles)])
    for n, row in enumerate(samples):
        comment = f"\t{comments[n]} " if n in (comments or ()) else ""
        yield f"{n / 1000:.7g}\t" * times + cells(row, "\t", {"mV": 1e3, "V": 1e6}[unit]) + comment


def write_labchart_text(path, samples):
    """Two blocks, whose starts are 1000 s apart, and three comments."""
    first, second = np.array_split(samples, 2)
    blocks = labchart_lines(first, 0, {20: "#* go #2 left leg"}), labchart_lines(second, 1000, {5: "#* stop"})
    return write_lines(path, (line for block in blocks for line in block))


def labchart_variables(samples):
    """As `write_labchart_text`, in volts, and with a force at 100 Hz that rises by 1 a sample."""
    blocks = [[*(block.T / 1e6), np.arange(len(block) // 10)] for block in np.array_split(samples, 2)]
    lengths = np.array([[len(values) for values in block] for block in blocks], float)
    ends = np.cumsum(lengths).reshape(lengths.shape).T
    is_force = np.tile(np.arange(len(ends))[:, None] == samples.shape[1], 2)
    return {
        "data": np.concatenate([values for block in blocks for values in block]),
        "datastart": ends - lengths.T + 1,
        "dataend": ends,
        "titles": np.array([*emg_names(samples), "Force"]),
        "unittext": np.array(["V ", "N "]),
        "unittextmap": 1.0 + is_force,
        "blocktimes": np.array([[738960.4, 738960.4 + 1000 / 86400]]),
        "tickrate": np.array([[40000.0], [40000.0]]),
        "samplerate": np.where(is_force, 100.0, 1000.0),
        "firstsampleoffset": np.zeros(ends.shape),
        "comtext": np.array(["go", "left leg", "stop"]),
        "com": np.array([[-1, 1, 800, 1, 1], [2, 1, 800, 1, 2], [-1, 2, 200, 1, 3]], float),
    }


def write_labchart_mat(path, samples, **changed):
    savemat(path, labchart_variables(samples) | changed, format="4")
    return path


def write_biopac_text(path, samples, stated=None, names=None):
    names = names or emg_names(samples)
    header = [f"C:\\{PERSON}\\hold.acq", "1 msec/sample", f"{len(names)} channels"]
    header += [line for name in names for line in (name, "mV")]
    header += ["min\t" + "".join(f"CH{n + 1}\t" for n in range(len(names)))]
    header += ["\t" + "".join(f"{count}\t" for count in stated or [len(samples)] * len(names))]
    rows = ("{:.6g}\t{}\t".format(n / 60000, cells(row, "\t", 1e3)) for n, row in enumerate(samples))
    return write_lines(path, (line for part in (header, rows) for line in part))


def write_biopac_mat(path, samples, names=None):
    names = names or emg_names(samples)
    facts = {"labels": np.array(names), "units": np.array(["mV"] * len(names)), "isi": 1, "isi_units": "ms"}
    savemat(path, {"data": samples / 1e3, **facts})
    return path


def write_acq(path, samples, compressed=False):
    """Revision 42 at 1000 Hz, with a force at 250 Hz that rises by 1 a sample, and a marker at sample 20."""
    channels = [
        (name, "mV", 1e-3, 1, values) for name, values in zip(emg_names(samples), samples.T, strict=True)
    ]
    channels.append(("Force", "Newtons", 1, 4, np.arange(len(samples) // 4) % 30000))
    head = bytearray(2976)
    struct.pack_into("<hIihhhd", head, 0, 0, 42, len(head), len(channels), 0, 0, 1.0)
    struct.pack_into("<i", head, 1936, compressed)
    parts = [head]
    for n, (name, unit, scale, divider, values) in enumerate(channels):
        fields = (256, n, name.encode(), unit.encode(), len(values), scale, 0, n, divider)
        parts.append(struct.pack("<ih40s22x20siddh140xh4x", *fields))
    parts += [struct.pack("<hh", 4, 0), struct.pack("<hh", 2, 2) * len(channels)]
    if not compressed:  # In each cycle of four rows, the force follows the first.
        cycles = np.insert(samples.reshape(len(samples) // 4, -1), samples.shape[1], channels[-1][-1], axis=1)
        parts.append(cycles.astype("<i2").tobytes())
    parts += [struct.pack("<ii", 15, 1), struct.pack("<i6xh3s", 20, 2, b"go")]
    parts += [b"\x44\x33\x22\x11", struct.pack("<hi100s", 0, 100, PERSON.encode())]
    if compressed:
        parts.append(bytes(38))
        for *_, values in channels:
            packed = zlib.compress(values.astype("<i2").tobytes(), 1)
            parts += [struct.pack("<44x4i", 0, 0, 2 * len(values), len(packed)), packed]
    path.write_bytes(b"".join(parts))
    return path


def write_smr(path, samples, late_ticks=0, block_rows=50):
    """Version 6, with ticks of 10 us. Two sweeps at 1000 Hz, which begin at 5 and at 1005 s.

    Each channel is sampled `late_ticks` after the last. There is a force at 20 Hz that rises by 1 a sample, a
    trigger 20 ms into the first sweep, and a keystroke and a comment 5 and 6 ms into the second.
    """

    def waveform(values, first_tick, ticks):
        for sweep, start in zip(np.array_split(values, 2), (500_000, 100_500_000), strict=True):
            for row in range(0, len(sweep), block_rows):
                part, tick = sweep[row : row + block_rows], start + first_tick + row * ticks
                yield tick, tick + (len(part) - 1) * ticks, len(part), part.astype("<i2").tobytes()

    def event(tick, more=b""):
        return [(tick, tick, 1, struct.pack("<i", tick) + more)]

    channels = [
        (name, 1, "mV", 6.5536, 100, waveform(samples[:, n], n * late_ticks, 100))
        for n, name in enumerate(emg_names(samples))
    ]
    channels += [
        ("Force", 1, " N", 6553.6, 5000, waveform(np.arange(len(samples) // 50), 0, 5000)),
        ("Stim", 3, "", 0, 0, event(502_000)),
        ("Keyboard", 5, "", 0, 0, event(100_500_500, b"m\0\0\0")),
        ("Notes", 8, "", 0, 0, event(100_500_600, b"\1\0\0\0tired\0xx")),
    ]
    head = struct.pack(
        "<h10s8xhh6xh12xd60x80p", 6, b"(C) CED 87", 10, 1, len(channels), 1e-6, PERSON.encode()
    )
    head, body, at = head.ljust(512, b"\0"), [], 512 + 140 * len(channels)
    for n, (title, kind, unit, scale, ticks, blocks) in enumerate(channels):
        blocks = list(blocks)
        facts = (at, len(blocks), 8 * (kind == 8), ticks, title.encode(), kind, scale, 0, unit.encode())
        head += struct.pack("<6xi4xhh84xi2x10p4xBxff6p2x", *facts)
        for first, last, n_items, data in blocks:
            at += 20 + len(data)
            body += [struct.pack("<4xiiihh", at, first, last, n, n_items), data]
    path.write_bytes(b"".join([head, *body]))
    return path


def spike2_variables(samples):
    """A torque at 100 Hz that rises by 1 a sample as channel 1, and a keystroke at 20 ms."""

    def waveform(title, unit, interval_s, values):
        return {
            "title": title,
            "units": unit,
            "interval": interval_s,
            "start": 0.0,
            "values": values[:, None],
        }

    name = PERSON.replace(" ", "_")
    variables = {
        f"{name}_Ch{n}": waveform(title, "mV", 0.001, values / 1e3)
        for n, (title, values) in enumerate(zip(emg_names(samples), samples.T, strict=True), 2)
    }
    variables[f"{name}_Ch1"] = waveform("Torque", "Nm", 0.01, np.arange(len(samples) // 10, dtype=float))
    variables["Keyboard"] = {"title": "Keyboard", "times": 0.02, "codes": np.array([[109, 0, 0, 0]], "u1")}
    return variables | {"file": {"name": f"C:\\{PERSON}.smr"}}


def write_vicon(path, samples):
    """At 1000 Hz from frame 11, with a force plate, an event at sample 20, and trajectories."""
    width = samples.shape[1]
    header = [
        "Events",
        "100",
        "Subject,Context,Name,Time (s),Description",
        f"{PERSON},Left,Foot Strike,0.12,",
        "",
    ]
    header += ["Devices", "1000", ",,Plate - Force,,,Array - Voltage" + "," * (width - 1)]
    header += [",".join(["Frame,Sub Frame,Fx,Fy,Fz", *emg_names(samples)]), ",,N,N,N" + ",V" * width]
    rows = (f"{11 + n // 10},{n % 10},1,2,{n},{cells(row, ',', 1e6)}" for n, row in enumerate(samples))
    more = [
        "",
        "Trajectories",
        "100",
        f",,{PERSON}:ELB,,",
        "Frame,Sub Frame,X,Y,Z",
        ",,mm,mm,mm",
        "11,0,1.5,2,3",
        "",
    ]
    return write_lines(path, (line for part in (header, rows, more) for line in part))


def write_c3d(path, samples, frame_hz=100):
    """By ezc3d. Ten samples a frame from frame 11, with an event at sample 20 and facts about the person."""
    import ezc3d

    file, n_frames = ezc3d.c3d(), len(samples) // 10
    parameters = file["parameters"]
    file["header"]["points"]["first_frame"] = 10
    parameters["POINT"]["RATE"]["value"], parameters["ANALOG"]["RATE"]["value"] = [frame_hz], [10 * frame_hz]
    parameters["POINT"]["LABELS"]["value"] = [f"{PERSON}:ELB"]
    parameters["ANALOG"]["LABELS"]["value"] = [f"{PERSON}:{name}" for name in emg_names(samples)]
    parameters["ANALOG"]["UNITS"]["value"] = ["mV"] * samples.shape[1]
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, n_frames)), samples.T[None] / 1e3
    for name, value in {"NAMES": PERSON, "DATE_OF_BIRTH": "1961-02-03", "DIAGNOSIS": "Hemiplegia"}.items():
        file.add_parameter("SUBJECTS", name, [value])
    file.add_event([0, 12 / frame_hz], "Left", "Foot Strike", "Hemiplegia", PERSON)
    file.write(str(path))
    return path


def write_discover(path, samples, times=True):
    """A sensor at 1000 Hz for each channel, a load cell at 100 Hz that rises by 1 a sample, and an event."""
    width, before = samples.shape[1], ", " * times
    names = [*["EMG 1 (mV)"] * width, "Load Cell (N)"]
    header = [
        "Application:, Trigno Discover (2.1.0.7)",
        f"Collection Length (seconds):, {len(samples) / 1000}",
    ]
    header += [f", {before}".join(f"Sensor {n} ({70000 + n})" for n in range(1, width + 2))]
    header += [", ".join(f"{name[:-4].strip()} Time Series (s), " * times + name for name in names)]
    header += [", ".join(f"{before}{hz} Hz" for hz in [1000] * width + [100])]
    periods = ", ".join(f"{before}{s} s" for s in [0.001] * width + [0.01])
    header += [f"{periods}, , Type, Name, Label, Time (s), , Pair"]

    def row(n, values):
        time = f"{n / 1000:.7g}, " * times
        force = f"{n / 100:.7g}, " * times + str(n) if n < len(samples) // 10 else before
        return (
            time + cells(values, f", {time}", 1e3) + f", {force}, " + ", General, E1, go, 0.02, , " * (n == 0)
        )

    return write_lines(
        path, (line for part in (header, map(row, range(len(samples)), samples)) for line in part)
    )


def delsys_variables(samples):
    """In volts at 1000 Hz, after a sensor at 2000 Hz, and before an accelerometer at 100 Hz."""
    n_rows = len(samples)
    rows = [np.repeat(samples[:, 0], 2) / 1e6, *(samples.T / 1e6), 1.0 + np.arange(n_rows // 10)]
    rates_hz = np.array([[2000.0], *[[1000.0]] * samples.shape[1], [100.0]])
    return {
        "Channels": np.array(["Fast: EMG 0", *emg_names(samples), "EMG sensor: ACC.X 1"]),
        "Fs": rates_hz,
        "Time": np.arange(2 * n_rows + 9) / rates_hz,
        "Data": np.array([np.pad(row, (0, 2 * n_rows + 9 - len(row))) for row in rows]),
    }
