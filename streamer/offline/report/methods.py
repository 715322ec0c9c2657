"""The settings of an analysis, as a paragraph to start a methods section from."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from devices.amplifiers.quattrocento import USUAL_LOW_PASS_HZ
from streamer import __version__
from streamer.analysis.fatigue import plateau
from streamer.analysis.grids.grid import Grid
from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.offline.analysis import FileAnalysis
from streamer.offline.report import movement, stimuli, units
from streamer.offline.report.protocol import protocol_sentences
from streamer.offline.results import LASTING, FileResults
from streamer.offline.results.grid import BY_HAND
from streamer.spans.line import ENDS_S
from streamer.trials.record import StoredStep

METHODS = {
    "clap": "common local all-pass filters (CLAP; Gilliam, Bingham, Blu and Jelfs)",
    "cohf": "Fourier phase coherency",
    "phase_consistency": "phase consistency",
    "wavelet": "wavelet phase",
    "xcorr": "cross-correlation",
    "mle": "multichannel maximum likelihood",
    "autocorrelation": "the autocorrelation of one channel",
    "spectral_dip": "the spectral dip of one channel",
}
SIGNALS = {
    "double": "double differentials",
    "single": "single differentials",
    "none": "the channels as recorded",
}
AMPLIFIERS = {
    "quattrocento": "a Quattrocento amplifier (OT Bioelettronica)",
    "novecento": "a Novecento+ amplifier (OT Bioelettronica)",
    "sessantaquattro": "a Sessantaquattro amplifier (OT Bioelettronica)",
    "muovi": "a Muovi probe (OT Bioelettronica)",
    "syncstation": "wireless probes on a SyncStation (OT Bioelettronica)",
    "biolab_light": "an amplifier served by OT BioLab Light (OT Bioelettronica)",
    "intan": "an Intan amplifier and its RHX software",
    "simulator": "the software's own simulator, not from a person",
}
RULES = {
    "task": "from the start of the task to its end, or to the drop that led to task failure, leaving out the "
    "rise of a cued effort",
    "falling": f"from the moment that {{measure}} reached {100 * plateau.NEAR_PEAK:.0f} % of its early peak "
    "until the effort was released",
    "steady": "to the plateau of {measure}, from the first to the last moment within about "
    "{tolerance:.0f} % of its trend",
    "across": "to the medians of successive efforts, against the time since the first began",
    "bursts": "to the values of successive bursts, against time",
    "chosen": "to a span that was chosen by hand",
}


def paragraph(analysis: FileAnalysis, results: FileResults, steps: Sequence[StoredStep] = ()) -> str:
    """`steps` are told of in place of the file's own."""
    source = analysis.recording.header.config.get("source", {}) if analysis.recording else {}
    grids = [each.grid for each in results.grids.values()]
    sentences = [
        *protocol_sentences(steps or results.steps),
        *_acquisition(results, source),
        *(_cleaning(results, analysis.config.filters) if grids else ()),
        *(_measures(analysis.config.estimator, grids) if grids else ()),
        *stimuli.sentences(results, analysis.config.stimuli),
        *movement.sentences(list(results.grids.values())),
        *_lines(results),
        *_review(results),
        *units.sentences(list(results.grids.values())),
        f"The software was hdemg-streamer {__version__}.",
    ]
    return " ".join(sentences)


def _acquisition(results: FileResults, source: Mapping[str, Any]) -> Iterator[str]:
    """`source` is the table that the recording was made with."""
    info, kind = results.info, str(source.get("kind", "file"))
    grids = "; ".join(
        grid.name
        if grid.is_lone
        else f"{grid.name}: {f'{grid.model}, ' if grid.model else ''}{grid.n_rows} rows by {grid.n_columns} "
        f"column{'s' * (grid.n_columns > 1)}, {grid.ied_mm:g} mm apart"
        for grid in (each.grid for each in results.grids.values())
    )
    modes = {channel.detection for channel in info.channels if channel.role == "emg"}
    mode = f" in {modes.pop()} mode" if len(modes) == 1 and None not in modes else ""
    if kind == "file":
        device = "with [the amplifier, which the file does not name]"
    elif kind in AMPLIFIERS:
        device = f"{'from' if kind == 'simulator' else 'with'} {AMPLIFIERS[kind]}"
    else:
        device = f"from the {'Lab Streaming Layer stream' if kind == 'lsl' else 'source'} {info.name}"
    signal = f"Surface EMG ({grids})" if grids else "Force"
    yield f"{signal} was sampled{mode} at {info.rate_hz:g} Hz {device}."
    if kind == "quattrocento" and not source.get("low_pass_hz"):
        source = {**source, "low_pass_hz": USUAL_LOW_PASS_HZ}
    corners = [
        f"a {key.replace('_', '-')} at {hz:g} Hz"
        for key in ("high_pass", "low_pass")
        if isinstance(hz := source.get(f"{key}_hz"), int | float) and hz
    ]
    if corners:
        yield f"The amplifier was set to {' and '.join(corners)}."


def _cleaning(results: FileResults, filters: FilterSettings) -> Iterator[str]:
    seen_hz = next((grid.mains_hz for grid in results.grids.values() if grid.mains_hz), None)
    mains = {
        "off": "no mains filter",
        "auto": f"notches at the mains frequency ({f'found to be {seen_hz}' if seen_hz else '50 and 60'} Hz)",
    }.get(str(filters.mains_hz), f"notches at the mains frequency ({filters.mains_hz} Hz)")
    following = (
        "" if filters.mains_hz == "off" else ", which followed the measured frequency of any strong hum"
    )
    yield (
        f"Signals passed a causal Butterworth band-pass of {filters.high_pass_hz:g} to "
        f"{filters.low_pass_hz:g} Hz, with {mains}{following}."
    )
    grids = results.grids.values()
    bad = [(each, share) for grid in grids for each, share in grid.bad_channels()]
    failed = {each.channel for each, share in bad if share >= LASTING and each.problem != BY_HAND}
    total = sum(int((grid.grid.channels > 0).sum()) for grid in grids)
    yield (
        f"Electrodes were left out while they failed the quality checks: {len(failed) or 'none'} of {total} "
        "for a tenth of the time or more."
    )
    if by_hand := len({each.channel for each, _ in bad if each.problem == BY_HAND}):
        yield f"By hand, {by_hand} {'was' if by_hand == 1 else 'were'} left out."


def _measures(estimator: EstimatorSettings, grids: Sequence[Grid]) -> Iterator[str]:
    if all(grid.is_lone for grid in grids):
        yield f"Each channel's amplitude and spectrum were taken in windows of {estimator.window_s:g} s."
        return
    all_differential = all(grid.differential for grid in grids)
    # Channels that are differences already are differenced once more by either setting.
    is_double = all_differential and estimator.spatial_filter == "single"
    signals = SIGNALS["double" if is_double else estimator.spatial_filter]
    yield (
        f"Conduction velocity was estimated from {signals} by "
        f"{METHODS[estimator.method]}, in windows of {1000 * estimator.window_s:g} ms every "
        f"{1000 * estimator.hop_s:g} ms."
    )
    if estimator.align:
        yield "Where the data supported a fibre angle, velocity was taken along the fibres."
    channels = "channels as recorded" if estimator.spatial_filter == "none" else "single differentials"
    yield (
        "The root mean square (RMS), the average rectified value (ARV), and the mean and median frequencies "
        f"(MNF, MDF) were taken in the same windows, from all good {channels} together."
    )


def _review(results: FileResults) -> Iterator[str]:
    if changes := results.review_changes:
        yield f"After the signals had been inspected, {'; '.join(changes)}."
    else:
        yield "No span or channel was changed in review."


def _lines(results: FileResults) -> Iterator[str]:
    mains = [main for grid in results.grids.values() if (main := grid.main) and main.velocity]
    if not mains:
        return
    measure, limits = ("force", plateau.FORCE) if results.force else ("EMG amplitude", plateau.AMPLITUDE)
    for rule in dict.fromkeys(main.span.rule for main in mains if main.span.rule in RULES):
        text = RULES[rule].format(measure=measure, tolerance=100 * limits.tolerance)
        yield f"Least-squares lines were fitted {text}."
    if all(main.efforts for main in mains):
        yield "The change from first to last compares the first effort with the last."
    else:
        yield (
            "Their 95 % intervals rest on the means of consecutive stretches. The change from first to last "
            f"compares the means of the span's first and last {ENDS_S:g} s, or thirds if those are shorter."
        )
    if results.force and results.force.zero:
        yield "Peak force was the highest mean over 250 ms."
    if any(main.force_cov_pct is not None for main in mains):
        yield "Force steadiness was the coefficient of variation, about the line, of the means over 31 ms."
    if results.force and results.force.zero == "rest":
        yield "Force was counted from its median at rest."
