"""The results of a whole file, as a table of contractions for each grid."""

import textwrap
from collections import Counter
from collections.abc import Iterator

from streamer.analysis.stimuli.force_rise import ONSET
from streamer.cli.console import event_line
from streamer.messages.doubts import describe_doubt, pct_leads
from streamer.messages.intervals import rounded_up
from streamer.offline.results import LASTING, FileResults, GridResults
from streamer.offline.results.recruitment import forces_shown, units_in
from streamer.offline.results.stimulus_tables import rise_listing, stimulus_listing
from streamer.spans import MEASURES, NO_SLOPE, Measure, Summary
from streamer.spans.span import SHORT_EFFORT_S

FIRST = ("cv_m_s", "iz_row", "angle_deg", "rms_uv", "mnf_hz")
MUCH_THE_SAME = ("mdf_hz", "arv_uv")
"""A terminal is narrow."""
SHOWN = [
    MEASURES[name]
    for name in dict.fromkeys((*FIRST, *MEASURES))
    if MEASURES[name].short and name not in MUCH_THE_SAME
]
REASONS = {
    "warming_up": "The signal is too short, or too often interrupted, to fill the window.",
    "gap": "The signal is too often interrupted to fill the window.",
    "stimulus": "The muscle was stimulated too often for a voluntary velocity.",
    "rest": "No contraction was found. One that fills the whole file shows only by potentials that travel, "
    "so if there is one, check the map and the spacing.",
    "pairs_disagree": "The pairs contradict each other. Check for a bad electrode, and that the grid lies "
    "between the innervation zone and the tendon.",
    "no_propagation": "No potentials travel along the columns. Check that the map is the right one, that "
    "the columns lie along the fibres, and that the muscle is active.",
    "uncertain": "The delay scatters too much. Check the electrodes' contact, or lengthen window_s.",
    "misaligned": "The columns lie at too steep an angle to the fibres. Turn the grid, or its map.",
    "bad_electrodes": "Too few good electrodes are left in a row along any column.",
    "wrong_map": "The map does not match the wiring.",
    "across_fibres": "The columns lie across the fibres. Turn the map with rotate_deg.",
    "rectified": "The signals were rectified before they were saved, so they have no velocity or frequency.",
    "out_of_range": "The delay is not that of a muscle. Check the electrode spacing and the sampling rate.",
}
RULES = {
    "steady": "steady effort",
    "falling": "falling effort",
    "task": "the task",
    "bursts": "across the bursts",
    "chosen": "chosen by hand",
}
LISTED_NOTES, LISTED_STIMULI = 10, 60
WIDTH = 110


def summary_lines(name: str, results: FileResults) -> Iterator[str]:
    info, lost = results.info, f", {results.lost_samples} samples lost" if results.lost_samples else ""
    length = f"{results.samples / info.rate_hz:.1f} s"
    yield f"{name}: {length}, {len(info.channels)} channels at {info.rate_hz:g} Hz{lost}"
    for text in (*results.review_remarks, *results.trial.warnings):
        yield from _wrapped(text)
    listed = [note for n, note in enumerate(results.notes) if n < LISTED_NOTES or note.event == "notice"]
    yield from (f"  {event_line(note)}" for note in listed)
    if len(listed) < len(results.notes):
        yield f"  ... and {len(results.notes) - len(listed)} more gaps and markers"
    for grid in results.grids.values():
        yield ""
        yield from grid_lines(grid)
    for title, listing in (
        ("Stimuli", stimulus_listing(results)),
        (
            f"Maximal efforts: rate of force development, from {100 * ONSET:g} % of the peak",
            rise_listing(results),
        ),
    ):
        if listing.rows:
            titles = [each.replace("\N{MICRO SIGN}", "u") for each in listing.titles]
            yield from (
                "",
                title,
                *(line.rstrip() for line in table_lines([titles, *listing.rows[:LISTED_STIMULI]])),
            )
        if len(listing.rows) > LISTED_STIMULI:
            yield f"  ... and {len(listing.rows) - LISTED_STIMULI} more, which `streamer study` lists"
    if info.provenance:
        yield ""
        yield "How the file was read (--help lists the options that overrule this)"
        yield from (line for sentence in info.provenance for line in _wrapped(sentence))


def _title(measure: Measure) -> str:
    """In ASCII, which every terminal shows."""
    unit = measure.unit.replace("\N{MICRO SIGN}", "u").removeprefix("°")
    return f"{measure.short} {unit}".strip()


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _contraction_lines(results: GridResults) -> Iterator[str]:
    in_pct = pct_leads(results.lasting_doubts(*results.contractions))
    first, second = ("%/s", "m/s per s") if in_pct else ("m/s per s", "%/s")
    titles = ["from s", "to s", "valid", *map(_title, SHOWN)]
    rows = [
        [
            *(f"{t_s:.1f}" for t_s in each.span.whole),
            f"{100 * results.valid_share(each):.0f} %",
            *(_cell(each.medians[measure.name], measure.form) for measure in SHOWN),
            *_slope_cells(each, in_pct),
        ]
        for each in results.contractions
    ]
    yield "  Contractions: medians of the fitted span, and the slope of CV with its 95 % interval"
    yield from table_lines([[*titles, f"slope {first}", second], *rows])
    for each in results.contractions:
        if each.velocity and not (results.run_of(each) and each.span.fitted_s < SHORT_EFFORT_S):
            span = "{:.1f} to {:.1f} s".format(*each.fitted)
            rule = RULES.get(each.span.rule, each.span.rule)
            yield f"  Fitted from {span} ({rule}): {_changes(each, 'seconds')}"
    for word in dict.fromkeys(each.no_slope for each in results.contractions if each.no_slope):
        starts = ", ".join(
            f"{each.span.whole[0]:.1f}" for each in results.contractions if each.no_slope == word
        )
        yield from _wrapped(f"No slope from {starts} s: {NO_SLOPE[word]}.")
    for each in results.contractions:
        if per_min := results.cycles_per_min(each):
            span = "{:.1f} to {:.1f} s".format(*each.fitted)
            yield f"  From {span}: {len(results.bursts_of(each.span))} bursts, {per_min:.0f} a minute"
    for against in results.against_force:
        yield from _wrapped(against.sentence)
    if starts := ", ".join(f"{c.span.whole[0]:.1f}" for c in results.contractions if c.span.discarded):
        yield from _wrapped(f"Discarded: from {starts} s.")
    for run in results.runs:
        if run.velocity:
            slope, other = _slope_cells(run, in_pct)
            span = "{:.1f} to {:.1f} s".format(*run.fitted)
            yield f"  Across the {len(run.efforts)} efforts from {span}: {slope} {first}, {other} {second}"
            yield f"    {_changes(run, 'effort')}"


def _slope_cells(result: Summary, in_pct: bool) -> list[str]:
    if (line := result.velocity) is None:
        return ["-", "-"]
    if in_pct:
        return [f"{_cell(line.slope_pct, '+.2f')} +/- {rounded_up(line.ci95_pct, 2)}", f"{line.slope:+.4f}"]
    return [f"{line.slope:+.4f} +/- {rounded_up(line.ci95, 4)}", _cell(line.slope_pct, "+.2f")]


def _changes(result: Summary, ends: str) -> str:
    line, force = result.trends["cv_m_s"], result.trends.get("force")
    text = f"CV {_cell(line.change_pct, '+z.1f')} % from the first {ends} to the last"
    return text + (f", force {_cell(force.slope_pct, '+z.2f')} %/s" if force else "")


def _doubt_lines(results: GridResults) -> Iterator[str]:
    shares = results.courses.doubts()
    for word in results.lasting_doubts(*results.contractions):
        doubt, share = describe_doubt(word), f"{100 * shares[word]:.0f} % of the valid estimates"
        yield f"  Doubt {word}, in {share}: {doubt.title}."
        yield from _wrapped(doubt.advice, indent=4)


def _wrapped(text: str, indent: int = 2) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=" " * indent, subsequent_indent="    ")


def _refusal_lines(reasons: Counter[str | None]) -> Iterator[str]:
    refusals = [(reason, count) for reason, count in reasons.most_common() if reason]
    if refusals:
        yield f"  Not valid: {', '.join(f'{r} {_percent(n, reasons.total())}' for r, n in refusals)}"
    if not reasons[None]:
        # Rest and warming up are expected, so they are the cause only when there is no other.
        cause = next((r for r, _ in refusals if r not in ("rest", "warming_up")), None)
        cause = cause or ("rest" if reasons["rest"] else "warming_up")
        yield f"  No velocity could be measured. {REASONS.get(cause, f'The main reason is {cause}.')}"


def _unit_lines(results: GridResults) -> Iterator[str]:
    if not results.units.by_id:
        if results.units.asked_for:
            yield from _wrapped(f"No motor units. {results.units.why_none}")
        return
    main, rows = results.main, []
    for unit in units_in(results, main):
        forces = forces_shown(unit, results.force)
        cells = [str(unit.id), f"{unit.tracked_s:.1f}", str(unit.discharges)]
        cells += [
            f"{unit.rate_hz:.1f}" if unit.rate_hz else "-",
            f"{unit.cv_m_s:.2f}" if unit.cv_m_s else "-",
        ]
        if line := unit.line:
            slope = f"{line.slope_m_s_per_s:+.4f} +/- {rounded_up(line.ci95_m_s_per_s, 4)}"
            cells += [slope, f"{line.slope_pct_per_s:+.2f}"]
        else:
            cells += ["-", "-"]
        rows.append([*cells, *(text or "-" for text in forces.values())])
    where = "from {:.1f} to {:.1f} s".format(*main.fitted) if main else "of the whole file"
    yield f"  Motor units: medians and slopes {where}. Trust a unit's change more than its value"
    titles = ["unit", "tracked s", "discharges", "rate Hz", "CV m/s", "slope m/s per s", "%/s"]
    yield from table_lines([[*titles, *(title[0].lower() + title[1:] for title in forces)], *rows])


def grid_lines(results: GridResults) -> Iterator[str]:
    grid, reasons = results.grid, results.courses.reasons()
    shape = f"{grid.n_rows} x {grid.n_columns}, {grid.ied_mm:g} mm"
    valid = _percent(reasons[None], reasons.total())
    counts = f"{reasons.total()} estimates{' and bursts' * bool(results.bursts)}, {valid} valid"
    yield f"Channel {grid.name}" if grid.is_lone else f"Grid {grid.name} ({shape}): {counts}"
    if results.contractions:
        yield from _contraction_lines(results)
    yield from _unit_lines(results)
    yield from _doubt_lines(results)
    yield from () if grid.is_lone else _refusal_lines(reasons)
    lasting = sorted((bad.problem, bad.channel) for bad, share in results.bad_channels() if share >= LASTING)
    for problem in dict.fromkeys(problem for problem, _ in lasting):
        yield f"  Channels left out as {problem}: {', '.join(str(n) for p, n in lasting if p == problem)}"
    yield from (f"  {text}" for text, share in results.advice() if share >= LASTING)


def _percent(count: int, total: int) -> str:
    return f"{100 * count / max(1, total):.0f} %"


def table_lines(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
