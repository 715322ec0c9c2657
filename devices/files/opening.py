"""From a path to a signal."""

from importlib import import_module

from devices.files.formats import format_of
from devices.files.settings import FileSettings
from devices.files.signal import SignalFile, TableSignal, blaming


def open_signal(settings: FileSettings) -> SignalFile:
    """Open a file of any format that we read. Whatever is wrong with it is an InputError."""
    path = settings.path
    with blaming(path):
        reader = import_module(format_of(path).module)  # some readers are slow to import
        if path.suffix.lower() != ".xdf":
            return TableSignal(reader.read(settings), settings)
    signal: SignalFile = reader.open_xdf(
        path, stream=settings.stream, rate_hz=settings.rate_hz, unit=settings.unit
    )
    return signal
