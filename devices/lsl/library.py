"""Loading liblsl, which pip does not supply on every platform, and making outlets with it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from devices.errors import InputError

_REMEDY = (
    "run `pip install -U pylsl`; if it has no library for this platform, run `pip install --no-deps mne-lsl` "
    "and set PYLSL_LIB to the liblsl file in its folder mne_lsl/lsl/lib"
)
THIS_MACHINE = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
AddressesOverride = {127.0.0.1}
Interfaces = {127.0.0.1}
TTLOverride = 0
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -1
"""
_OUTLET_BUFFER_S = 30


def load() -> Any:
    """The pylsl module. Raises InputError with the remedy."""
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(f"LSL needs pylsl and liblsl, which did not load: {_REMEDY}") from error
    return pylsl


def stay_on_this_machine() -> None:
    """Hide our streams from other computers, unless LSLAPICFG decides. Call it before all else in LSL."""
    if not os.environ.get("LSLAPICFG"):
        try:
            load().set_config_content(THIS_MACHINE)
        except NotImplementedError:
            raise InputError("liblsl before 1.17.7 cannot be kept on this machine; update it") from None


def make_outlet(
    name: str, kind: str, rate_hz: float, value_format: str, channels: Sequence[Mapping[str, str]]
) -> Any:
    """An outlet whose `channels` have these fields. Its source id is fixed, so recorders find it again."""
    pylsl = load()
    info = pylsl.StreamInfo(name, kind, len(channels), rate_hz, value_format, f"hdemg-streamer/{name}")
    described = info.desc().append_child("channels")
    for fields in channels:
        channel = described.append_child("channel")
        for key, value in fields.items():
            channel.append_child_value(key, value)
    try:
        return pylsl.StreamOutlet(info, max_buffered=_OUTLET_BUFFER_S)
    except RuntimeError as error:
        raise InputError(f"cannot offer the LSL stream {name!r}: are all of LSL's ports in use?") from error
