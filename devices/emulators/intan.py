"""The RHX program with a USB 3 recording controller and one headstage."""

import re
from typing import Literal

import numpy as np

from devices.amplifiers import intan
from devices.amplifiers.layout import Counts
from devices.emulators.device import Acquisition, Device, Rehearsal, one_of, smallest

RATES_HZ = (1000, 1250, 1500, 2000, 2500, 3000, 3333, 4000, 5000, 6250, 8000)
FAST_RATES_HZ = (10000, 12500, 15000, 20000, 25000, 30000)
UPPER_BANDWIDTH_HZ = 7603.77
"""What RHX starts with, at any rate."""


class Intan(Device):
    """It keeps the habits of RHX 3.4 and 3.5 that a client can trip over.

    Each read is parsed as it stands, and a bad command gets a complaint. What follows `set runmode run` in
    the same read waits until the run stops. A run goes on when its client leaves. The two versions differ
    in the command that opens the waveform port.
    """

    closes_its_ports = True

    def __init__(self, rehearsal: Rehearsal, version: Literal["3.4", "3.5"] = "3.4") -> None:
        self.run, self._version = None, version
        super().__init__()
        self._waiting = b""
        self._blocks_per_write = 10
        self._rate = one_of(
            "rate", rehearsal.rate_hz and round(rehearsal.rate_hz), RATES_HZ + FAST_RATES_HZ, 2000
        )
        self._amplifiers = [
            f"a-{number:03}" for number in range(smallest(rehearsal.inputs, [16, 32, 64, 128]))
        ]
        self._names = {*self._amplifiers, "analog-in-1", "analog-in-2", "digital-in-01", "digital-in-02"}
        self._enabled = {*self._amplifiers, "analog-in-1"}
        self.source = {"kind": "intan", "port": 5000, "waveform_port": 5001, "analog_inputs": [1]}
        self.suggested = self._run()

    def reset(self) -> None:
        run = self.run
        super().reset()
        self.run = run

    def receive(self, data: bytes) -> bytes:
        replies = b""
        while data:
            length, was_running = self.command_length(data), bool(self.run)
            command, data = data[:length], data[length:]
            replies += self.execute(command)
            if self.run and not was_running:
                self._waiting, data = data, b""
            elif was_running and not self.run:
                self._waiting, data = b"", data + b";" + self._waiting
        return replies

    def command_length(self, start: bytes) -> int:
        return start.find(b";") + 1 or len(start)

    def execute(self, command: bytes) -> bytes:
        match command.decode("latin-1").lower().strip("; \r\n").split():
            case []:
                reply = ""
            case ["get", name]:
                reply = self._get(name)
            case ["set", "runmode", "run" | "stop" as mode]:
                reply = self._set_mode(running=mode == "run")
            case ["set", "tcpwaveformdatasocket.status", "pending"] if self._version == "3.5":
                self.opens_sample_port, reply = True, ""
            case ["set", name, value]:
                reply = self._set(name, value)
            case ["execute", "clearalldataoutputs"]:
                self._enabled, reply = set(), ""
            case ["execute", "connecttcpwaveformdataoutput"] if self._version == "3.4":
                self.opens_sample_port, reply = True, ""
            case ["execute", _]:
                reply = "Unrecognized action"
            case _:
                reply = "Unrecognized command"
        return reply.encode("ascii")

    def _get(self, name: str) -> str:
        values = {
            "Type": "ControllerRecordUSB3",
            "SampleRateHertz": self._rate,
            "ActualUpperBandwidthHertz": UPPER_BANDWIDTH_HZ,
            "RunMode": "Run" if self.run else "Stop",
        }
        if port := re.fullmatch(r"([a-d])\.numberamplifierchannels", name):
            return f"Return: NumberAmplifierChannels {len(self._amplifiers) if port[1] == 'a' else 0}"
        replies = (f"Return: {key} {value}" for key, value in values.items() if key.lower() == name)
        return next(replies, "Unrecognized parameter")

    def _set(self, name: str, value: str) -> str:
        channel = name.removesuffix(".tcpdataoutputenabled")
        if self.run:
            return "The emulator takes settings only while stopped"
        if channel != name and channel in self._names and value in ("true", "false"):
            self._enabled = self._enabled | {channel} if value == "true" else self._enabled - {channel}
        elif name == "tcpnumberdatablocksperwrite" and re.fullmatch("[1-9][0-9]?|100", value):
            self._blocks_per_write = int(value)
        else:
            return "Unrecognized parameter"
        return ""

    def _set_mode(self, *, running: bool) -> str:
        if running == bool(self.run):
            return "Board must be " + (
                "stopped in order to start running" if running else "running in order to stop"
            )
        if running and self._enabled.isdisjoint(self._amplifiers):
            return "The emulator needs an amplifier channel enabled"
        self.run = self._run() if running else None
        return ""

    def _run(self) -> Acquisition:
        amplifiers = [name.upper() for name in self._amplifiers if name in self._enabled]
        analog = [number for number in (1, 2) if f"analog-in-{number}" in self._enabled]
        digital = any(name.startswith("digital") for name in self._enabled)
        layout = intan.layout(10000 / 3 if self._rate == 3333 else self._rate, amplifiers, analog, digital)
        block = intan.block_type(len(layout.columns) - 1)
        offsets = np.array([0x8000] * (len(amplifiers) + len(analog)) + [0] * digital)

        def pack(counts: Counts) -> bytes:
            frames = counts.reshape(-1, intan.BLOCK_FRAMES, counts.shape[1])
            blocks = np.zeros(len(frames), block)
            blocks["magic"] = intan.MAGIC
            blocks["frames"]["index"] = frames[..., -1]
            blocks["frames"]["values"] = frames[..., :-1] + offsets
            return blocks.tobytes()

        run = Acquisition(layout, pack, packets=self._blocks_per_write)
        # In each sample period a chip converts its 32 channels in turn, and then takes 3 other commands.
        run.lateness = np.array([int(name[2:]) % 32 / 35 for name in amplifiers])
        return run
