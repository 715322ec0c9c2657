"""Intan's RHX program, which has one TCP port for text commands and one for waveforms."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field, StringConstraints

from devices.amplifiers.layout import Counts, FrameLayout, FrameValue, Packets, auxiliary, emg, word
from devices.amplifiers.link import REPLY_S, Link
from devices.amplifiers.source import AmplifierSettings, Port, in_order
from devices.errors import InputError, SourceLost
from devices.stream import Channel

MAGIC = 0x2EF07A08
BLOCK_FRAMES = 128
STEP_UV = 0.195
_EMG_BANDWIDTH_HZ = 500

# Replies have no terminator, and a successful `set` has none at all. So each batch ends with a question
# whose answer is one of four words: when that is in, the rest is complete.
_LAST_QUESTION = "get runmode"
_LAST_ANSWER = re.compile(rb"Return: RunMode (Stop|Run|Record|Trigger)", re.IGNORECASE)
_BATCH_COMMANDS = 24
"""RHX parses each read of its socket as it stands, so a batch must fit into one TCP segment."""


def batch(commands: Sequence[str]) -> bytes:
    return "".join(f"{command};" for command in commands).encode("ascii")


def select(names: Sequence[str]) -> list[str]:
    """The commands that make exactly these channels stream."""
    return [
        "execute clearalldataoutputs",
        *(f"set {name.lower()}.tcpdataoutputenabled true" for name in names),
    ]


def rate_hz(reply: str) -> float:
    rate = _number(reply, "sample rate")
    if not 1000 <= rate <= 30000:
        raise SourceLost(f"RHX reports a sample rate of {rate} Hz")
    return 10000 / 3 if rate == 3333 else rate


def bandwidth_warnings(reply: str, rate: float) -> tuple[str, ...]:
    """RHX leaves the chips' low-pass filter at 7.5 kHz whatever the rate, and no later filter undoes that."""
    if not (found := re.fullmatch(r"Return: \S+ ([0-9]{1,5}(\.[0-9]+)?)", reply)):
        return (f"RHX did not give its amplifier bandwidth; check that it ends below {rate / 2:.0f} Hz",)
    if float(found[1]) < rate / 2:
        return ()
    return (
        f"RHX's amplifier bandwidth reaches {float(found[1]):.0f} Hz, but it samples at {rate:.0f} Hz, so "
        f"noise above {rate / 2:.0f} Hz aliases into the EMG; in RHX, change the upper bandwidth to "
        f"{min(_EMG_BANDWIDTH_HZ, 0.4 * rate):.0f} Hz",
    )


def _number(reply: str, what: str) -> int:
    if not (found := re.fullmatch(r"Return: \S+ ([0-9]{1,5})", reply)):
        raise InputError(f"RHX did not give its {what}; it said {reply[:80]!r}")
    return int(found[1])


def block_type(signals: int) -> np.dtype[np.void]:
    frame = np.dtype([("index", "<u4"), ("values", "<u2", (signals,))])
    return np.dtype([("magic", "<u4"), ("frames", frame, (BLOCK_FRAMES,))])


def _skew(name: str, stimulator: bool) -> float:
    """How much of a sample period passes before a channel such as `A-037` is converted.

    In each period, a converter takes its channels in turn and then a few other commands.
    """
    channels, other_commands = (16, 4) if stimulator else (32, 3)
    return int(name[2:]) % channels / (channels + other_commands)


def layout(
    rate: float,
    amplifiers: Sequence[str],
    analog: Sequence[int] = (),
    digital: bool = False,
    usb2: bool = False,
    stimulator: bool = False,
) -> FrameLayout:
    """Amplifier channels, analog inputs (from 1), the word of digital inputs, and last the sample index."""
    columns = [
        replace(column, channel=replace(column.channel, skew=_skew(column.channel.label, stimulator)))
        for column in emg(amplifiers, STEP_UV, 16)
    ]
    names = [f"ANALOG-IN-{number - 1:02}" if usb2 else f"ANALOG-IN-{number}" for number in analog]
    if usb2:  # the older board measures from 0 V upwards
        columns += [FrameValue(Channel(name, "aux", "V"), 50.354e-6) for name in names]
    else:
        columns += auxiliary(names, 1 / 3200, 16)
    centred = len(amplifiers) if usb2 else len(columns)
    if digital:
        columns.append(word("DIGITAL-IN-00" if usb2 else "DIGITAL-IN-01", "trigger"))
    block = block_type(len(columns))
    columns.append(word("Index", "counter", 24))  # all that a 32-bit float holds exactly

    def unpack(packets: Packets) -> Counts:
        blocks = packets.view(block)[:, 0]
        frames = blocks["frames"]
        # A layout changed in RHX begins with a sound magic number and index, so the whole block must agree.
        steady = (np.diff(frames["index"]) == 1).sum(axis=1) > BLOCK_FRAMES // 2
        sound = steady & (blocks["magic"] == MAGIC)
        counts = np.empty((len(blocks), BLOCK_FRAMES, len(columns)), dtype=np.int32)
        counts[..., :-1] = frames["values"]
        counts[..., :centred] -= 0x8000
        counts[..., -1] = frames["index"] & 0xFFFFFF
        counts[~sound, :, -1] = -1
        return counts.reshape(-1, len(columns))

    return FrameLayout(
        "Intan RHX", rate, tuple(columns), len(columns) - 1, block.itemsize, unpack, BLOCK_FRAMES
    )


class _RhxReply(NamedTuple):
    text: str
    run_mode: str
    """After the commands, in lower case."""


def _exchange(link: Link, *commands: str) -> _RhxReply:
    reply = link.ask(batch([*commands, _LAST_QUESTION]), _LAST_ANSWER)
    text, mode, *_ = (part.decode("latin-1").strip() for part in _LAST_ANSWER.split(reply))
    return _RhxReply(text, mode.lower())


def _require(link: Link, *commands: str) -> None:
    for first in range(0, len(commands), _BATCH_COMMANDS):
        complaint, _ = _exchange(link, *commands[first : first + _BATCH_COMMANDS])
        if complaint:
            raise InputError(f"RHX refused our settings: {complaint[:120]!r}")


def _open_waveform_port(link: Link) -> str:
    """RHX 3.5 has a setting where 3.4 has a command. Returns any complaint, such as of an open port."""
    complaint = _exchange(link, "execute connecttcpwaveformdataoutput").text
    if "unrecognized" in complaint.lower():
        complaint = _exchange(link, "set TCPWaveformDataSocket.Status Pending").text
    return complaint


def _halt(link: Link) -> str:
    """Stop RHX if it is merely running; a recording of its own is left alone. Returns the run mode."""
    _, mode = _exchange(link)
    if mode == "run":
        _, mode = _exchange(link, "set runmode stop")
    deadline = time.monotonic() + REPLY_S
    while mode == "run" and time.monotonic() < deadline:
        time.sleep(0.05)
        _, mode = _exchange(link)
    return mode


class IntanSettings(AmplifierSettings):
    """The rate is whatever RHX was started with."""

    if_refused = "open the command port in RHX's TCP dialog, since RHX closes it after each client"

    kind: Literal["intan"] = "intan"
    port: Port = 5000
    waveform_port: Port = 5001
    headstages: Annotated[
        tuple[Annotated[str, StringConstraints(pattern=r"^[A-Ha-h]$", to_upper=True)], ...],
        Field(min_length=1),
        AfterValidator(in_order),
    ] = ("A",)
    """The controller's ports whose amplifier channels are all streamed."""
    analog_inputs: Annotated[tuple[Annotated[int, Field(ge=1, le=8)], ...], AfterValidator(in_order)] = ()
    digital_inputs: bool = False

    def start(self, link: Link) -> Sequence[FrameLayout]:
        if (mode := _halt(link)) != "stop":
            raise SourceLost(f"RHX is in {mode} mode; stop it there, so that we can choose the channels")
        controller = _exchange(link, "get type").text.lower()
        chosen = layout(
            rate_hz(_exchange(link, "get sampleratehertz").text),
            [name for headstage in self.headstages for name in self._channels(link, headstage)],
            self.analog_inputs,
            self.digital_inputs,
            usb2="usb2" in controller,
            stimulator="stim" in controller,
        )
        bandwidth = _exchange(link, "get actualupperbandwidthhertz").text
        names = [column.channel.label for column in chosen.columns[:-1]]
        _require(link, *select(names), "set tcpnumberdatablocksperwrite 1")
        complaint = _open_waveform_port(link)
        try:
            link.open_sample_port(self.waveform_port)
        except SourceLost as error:
            if not complaint:
                raise
            raise SourceLost(
                f"RHX kept its waveform port shut, and said {complaint[:80]!r}; open it in its TCP dialog"
            ) from error
        link.drain()
        # RHX parses the rest of this write only when the run has stopped. So no question follows, not even
        # in a write of its own, which RHX might read with this one. The samples are the answer.
        link.send(batch(["set runmode run"]))
        return [replace(chosen, warnings=bandwidth_warnings(bandwidth, chosen.rate_hz))]

    def stop(self, link: Link) -> None:
        _halt(link)

    @staticmethod
    def _channels(link: Link, headstage: str) -> list[str]:
        reply, _ = _exchange(link, f"get {headstage.lower()}.numberamplifierchannels")
        count = _number(reply, f"number of channels on port {headstage}")
        if not 0 < count <= 128:
            raise InputError(f"RHX finds {count} amplifier channels on port {headstage}")
        return [f"{headstage}-{number:03}" for number in range(count)]
