import re

from streamer.messages import OutputStatus, Status
from streamer.outputs.metrics import prometheus_text


def test_lag_drops_and_loss_are_in_the_text_format():
    output = OutputStatus(name="mqtt", address="", ok=False, dropped=7)
    status = Status(
        t_s=1, source="lost", samples=10**12 + 1, lost_samples=3, backlog_s=0.25, outputs=[output]
    )
    lines = prometheus_text(status).splitlines()
    assert {
        'streamer_samples_total{rig="rig"} 1000000000001',
        'streamer_lost_samples_total{rig="rig"} 3',
        'streamer_analysis_lag_seconds{rig="rig"} 0.25',
        'streamer_source_up{rig="rig"} 0',
        'streamer_output_up{rig="rig",output="mqtt"} 0',
        'streamer_dropped_messages_total{rig="rig",output="mqtt"} 7',
        "# TYPE streamer_dropped_messages_total counter",
    } <= set(lines)
    assert all(re.fullmatch(r"# (HELP|TYPE) \w+ .+|\w+\{.+\} [\d.]+", line) for line in lines)
