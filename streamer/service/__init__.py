"""The running service, which joins a source to the analysis, the recorder and the outputs.

    acquisition thread   source -> intake -> recorder, ring
    analysis thread      ring -> analysis, trial -> publisher -> outputs, recorder
    caller's thread      status and events -> publisher

Acquisition waits for nothing downstream, so that no fault there can cost a sample.
"""

from streamer.service.service import Service

__all__ = ["Service"]
