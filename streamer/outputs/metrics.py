"""The status in Prometheus' text format."""

from streamer.messages import Status


def prometheus_text(status: Status) -> str:
    """Names of rigs and outputs hold nothing that a label would have to escape."""
    recording = status.recording
    dropped = {output.name: output.dropped for output in status.outputs}
    metrics: list[tuple[str, str, float | dict[str, int] | None]] = [
        ("healthy", "1 when nothing needs attention", not status.problems),
        ("source_up", "1 while samples arrive", status.source == "streaming"),
        ("samples_total", "Samples received, per channel", status.samples),
        ("lost_samples_total", "Samples that never arrived", status.lost_samples),
        ("skipped_samples_total", "Samples that the analysis passed over", status.skipped_samples),
        ("analysis_lag_seconds", "How far the analysis is behind the source", status.backlog_s),
        ("output_up", "1 when the output works", {output.name: output.ok for output in status.outputs}),
        ("dropped_messages_total", "Messages that an output gave up", dropped),
        ("recording", "1 while recording", recording.active),
        ("recording_samples", "Samples of the latest recording that are on the disk", recording.samples),
        ("recording_lost_samples", "Samples that it could not store", recording.lost_samples),
        ("recording_lag_seconds", "How long data have waited for the disk", recording.pending_s),
        ("recording_free_bytes", "Space left for recordings", recording.free_bytes),
    ]
    lines = []
    for short_name, meaning, value in metrics:
        name = f"streamer_{short_name}"
        lines += [f"# HELP {name} {meaning}.", f"# TYPE {name} {'counter' if '_total' in name else 'gauge'}"]
        if isinstance(value, dict):
            lines += [f'{name}{{rig="{status.rig}",output="{key}"}} {n:d}' for key, n in value.items()]
        elif value is not None:
            lines.append(f'{name}{{rig="{status.rig}"}} {value:.15g}')
    return "\n".join(lines) + "\n"
