"""The report's part on stimulation, and on the rise of force in maximal efforts."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamer.analysis.stimuli import force_rise, twitch, wave
from streamer.analysis.stimuli.settings import StimulusSettings
from streamer.messages.stimulus import Stimulus
from streamer.offline.plot import Curve, line_plot
from streamer.offline.report.figures import BLUE, ORANGE, WIDTH
from streamer.offline.report.markup import Markup, figure, join, number, table, tag, tile
from streamer.offline.results import FileResults
from streamer.offline.results.stimulus_tables import Listing, rise_listing, stimulus_listing
from streamer.trials.visit import Visit

MOST_ROWS, MOST_DRAWN = 200, 12
HALF = (WIDTH // 2 - 20, 260)
FEWEST_FOR_A_COURSE = 3
ONSET_RULE = (
    "The rate of force development was counted from the moment at which force, smoothed below "
    f"{twitch.SMOOTH_HZ} Hz, rose through {100 * force_rise.ONSET:g} % of the effort's peak. The steepest "
    f"slope was taken over {1000 * force_rise.STEEPEST_S:g} ms. An effort with pre-tension or a "
    "countermovement has none."
)


def section(results: FileResults) -> Iterator[Markup]:
    if results.stimuli.placed:
        counted = [each.stimulus for each in results.stimuli.placed if not each.discarded]
        drawn = [*_waves(counted, list(results.grids)), *_twitches(counted), *_courses(counted)]
        parts = [
            _tiles(counted),
            tag("div", *drawn, class_="pairs"),
            _table(stimulus_listing(results), "stimuli"),
        ]
        yield tag("section", tag("h2", "Stimulation"), *parts)
    if results.stimuli.maximal:
        rule = tag("p", ONSET_RULE, class_="remark")
        yield tag(
            "section", tag("h2", "Rate of force development"), _table(rise_listing(results), "rfd"), rule
        )


def visit_course(visit: Visit | None) -> Iterator[Markup]:
    """Each step has its own recording, so only the visit knows the course into the recovery."""
    measured = [
        (step, each, (step.started - visit.steps[0].started).total_seconds() + each.onset_s - step.started_s)
        for step in (visit.steps if visit else ())
        for each in step.activations
        if visit and step.started_s is not None and not step.discarded
        if not any(effort.discarded and effort.effort == each.effort for effort in step.efforts)
    ]
    if len(measured) < 2:
        return
    minutes, first = [t_s / 60 for *_, t_s in measured], measured[0][1].resting_twitch
    curves = [
        Curve(
            "Voluntary activation", minutes, [each.voluntary_activation_pct for _, each, _ in measured], BLUE
        ),
        Curve(
            "Resting twitch, of the first",
            minutes,
            [100 * e.resting_twitch / first for _, e, _ in measured],
            ORANGE,
        ),
    ]
    plot = line_plot(_with_dots(curves), x_label="Time in the visit (min)", y_label="%", size=(WIDTH, 280))
    rows = [
        [
            step.start.title,
            f"{t_s / 60:.1f}",
            number(step.since_s(each.onset_s), ".0f"),
            f"{each.voluntary_activation_pct:.1f}",
            f"{each.corrected_activation_pct:.1f}",
            f"{each.resting_twitch:.4g} {step.force.unit}",
        ]
        for step, each, t_s in measured[:MOST_ROWS]
    ]
    titles = ["Step", "Time (min)", "After the task (s)", "Activation (%)", "Corrected (%)", "Resting twitch"]
    parts = figure(Markup(plot), "", "activation"), table(titles, rows, class_="activations")
    yield tag("section", tag("h2", "Voluntary activation through the visit"), *parts)


def _table(listing: Listing, name: str) -> Markup:
    left_off = len(listing.rows) - MOST_ROWS
    more = [tag("p", f"And {left_off} more, which a study's table has.")] if left_off > 0 else []
    return join([table(listing.titles, listing.rows[:MOST_ROWS], class_=f"wide {name}"), *more])


def _tiles(stimuli: Sequence[Stimulus]) -> Markup:
    paired = [each for each in stimuli if each.voluntary_activation_pct is not None]
    titles = ["First voluntary activation", "Last"] if len(paired) > 1 else ["Voluntary activation"]
    tiles = []
    for title, each in zip(titles, paired[:1] + paired[-1:], strict=False):
        twitches = f"{each.superimposed_twitch:.3g} against {each.twitch:.3g} {each.force_unit} at rest"
        note = f"{twitches}; {each.corrected_activation_pct:.1f} % corrected"
        tiles.append(tile(title, f"{each.voluntary_activation_pct:.1f}", "%", note, "activation"))
    return tag("div", *tiles, class_="tiles") if tiles else Markup()


def _overlaid(courses: Sequence[tuple[float, np.ndarray, list[float]]]) -> list[Curve]:
    """The first and the last stand out."""
    picked = [courses[n] for n in np.unique(np.linspace(0, len(courses) - 1, MOST_DRAWN).round().astype(int))]
    between = [Curve("", x, y, "#8c8c8c", 1, opacity=0.5) for _, x, y in picked[1:-1]]
    ends = zip([picked[0], *picked[1:][-1:]], (BLUE, ORANGE), strict=False)
    return [*between, *(Curve(f"At {at_s:.1f} s", x, y, colour, 2) for (at_s, x, y), colour in ends)]


def _waves(stimuli: Sequence[Stimulus], grids: Sequence[str]) -> Iterator[Markup]:
    for name in grids:
        waves = [(s.onset_s, each) for s in stimuli for each in s.waves if each.grid == name and each.wave_uv]
        if courses := [
            (at_s, (w.wave_step_ms or 0) * np.arange(len(w.wave_uv)), w.wave_uv) for at_s, w in waves
        ]:
            plot = line_plot(
                _overlaid(courses), x_label="From the pulse (ms)", y_label="\N{MICRO SIGN}V", size=HALF
            )
            yield figure(Markup(plot), f"The evoked waves in a typical channel of {name}.", f"{name}_m_waves")


def _twitches(stimuli: Sequence[Stimulus]) -> Iterator[Markup]:
    own = [each for each in stimuli if each.twitch_curve]
    courses = [
        (
            s.onset_s,
            (s.twitch_from_ms or 0) + (s.twitch_step_ms or 0) * np.arange(len(s.twitch_curve)),
            s.twitch_curve,
        )
        for s in own
    ]
    if courses:
        plot = line_plot(
            _overlaid(courses), x_label="From the onset (ms)", y_label=own[0].force_unit or "", size=HALF
        )
        yield figure(Markup(plot), "The twitches, each from the force before it.", "twitches")


def _courses(stimuli: Sequence[Stimulus]) -> Iterator[Markup]:
    resting = [each for each in stimuli if not each.superimposed]
    waves = [(each.onset_s, one) for each in stimuli for one in each.waves]
    names = dict.fromkeys(one.grid or "" for _, one in waves)
    plots = {
        title: {name: [(t_s, getattr(one, key)) for t_s, one in waves if one.grid == name] for name in names}
        for title, key in (
            ("M-wave velocity (m/s)", "cv_m_s"),
            ("M-wave (\N{MICRO SIGN}V)", "peak_to_peak_uv"),
        )
    }
    plots["Resting twitch"] = {"": [(each.onset_s, each.twitch) for each in resting]}
    plots["Activation (%)"] = {
        "Voluntary": [(each.onset_s, each.voluntary_activation_pct) for each in resting],
        "Central activation ratio": [(each.onset_s, each.central_activation_pct) for each in stimuli],
    }
    for title, lines in plots.items():
        known = {name: [point for point in line if point[1] is not None] for name, line in lines.items()}
        curves = [
            Curve(name, [x for x, _ in line], [y for _, y in line])
            for name, line in known.items()
            if len(line) >= FEWEST_FOR_A_COURSE
        ]
        if curves:
            plot = line_plot(curves, x_label="Time (s)", y_label=title, size=HALF)
            yield figure(Markup(plot), "", title.split(" (")[0].lower())


def _with_dots(curves: Sequence[Curve]) -> list[Curve]:
    """A point between two that are missing is drawn as a dot."""
    dots = [
        Curve(
            "",
            np.repeat(each.x, 2),
            np.column_stack([each.y, np.nan * np.array(each.y)]).ravel(),
            each.colour,
            7,
        )
        for each in curves
    ]
    return [*curves, *dots]


def sentences(results: FileResults, settings: StimulusSettings) -> Iterator[str]:
    """For the methods."""
    found = results.stimuli.found
    if found:
        yield f"Stimuli were timed by their {' or '.join(dict.fromkeys(each.found_by for each in found))}."
    if any(each.waves for each in found):
        yield (
            f"M-waves were measured unfiltered from {1000 * wave.BLANK_S:g} ms after the pulse, as the "
            "median of the single differentials, and their velocity by cross-correlation of double "
            f"differentials. A wave that began after {settings.latest_onset_ms:g} ms was taken for a reflex."
        )
    if any(each.twitch is not None for each in found):
        yield (
            f"A twitch was the peak of force, smoothed below {twitch.SMOOTH_HZ} Hz, within "
            f"{twitch.LATEST_PEAK_S:g} s ({twitch.LATEST_RESTING_PEAK_S:g} s at rest) of the last pulse, "
            f"less the lowest force before it. Peak force left out {twitch.LASTS_S:g} s after each stimulus."
        )
    if any(each.voluntary_activation_pct is not None for each in found):
        yield (
            "Voluntary activation was 100 (1 \N{MINUS SIGN} superimposed twitch / resting twitch). For the "
            "corrected value, the superimposed twitch was multiplied by the force under it over the "
            "effort's peak."
        )
    if results.stimuli.maximal:
        yield ONSET_RULE
