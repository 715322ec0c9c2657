"""A live source that fills its losses with NaN or zeros."""

import numpy as np

from devices.files.xdf import Recording
from devices.stream import Block, Notice
from streamer.config import Config
from streamer.messages import Estimate
from streamer.offline.analysis import FileAnalysis
from tests.support.recordings import of_type
from tests.support.service import HandFed, events, serving


def test_the_recording_keeps_what_came_and_gives_the_live_numbers(tmp_path):
    source = HandFed()
    samples = source.simulator.next(3 * 2048)
    samples[999::1000], samples[3200:3232] = np.nan, 0
    notice = Notice("in any words", measured_rate_hz=2040.5)
    with serving(source, tmp_path, recording={"auto_start": True}) as service:
        source.queue.put([notice, *(Block(samples[n : n + 24], n) for n in range(0, len(samples), 24))])
        source.end()
        service.thread.join()
    (path,) = tmp_path.rglob("*.xdf")
    items = list(Recording(path).items())
    np.testing.assert_array_equal(np.concatenate([block.samples for block in of_type(Block, items)]), samples)
    assert notice in items

    replayed = list(FileAnalysis(Config(source={"kind": "file", "path": path})).messages())
    live, again = ([m.cv_m_s for m in of_type(Estimate, each)] for each in (service.messages, replayed))
    assert live == again and None not in live[50:]
    lost = sum(event.data["samples"] for event in events(service.messages, "gap"))
    assert lost == replayed[-1].lost_samples == 6 + 32
