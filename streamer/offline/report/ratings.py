"""The participant's ratings, in a report."""

from collections.abc import Iterator, Sequence

from streamer.offline.plot import dots_and_line, line_plot
from streamer.offline.report.figures import BLUE, WIDTH
from streamer.offline.report.markup import Markup, figure, table, tag
from streamer.trials.record import StoredStep
from streamer.trials.visit import Rating

MOST_ROWS = 400
AT_THE_END_S = 5.0
"""A question that closes a step is asked once the participant has relaxed."""


def section(ratings: Sequence[Rating], steps: Sequence[StoredStep]) -> Iterator[Markup]:
    if not ratings:
        return
    by_id = {step.start.step_id: step for step in steps}
    rows = []
    for rating in ratings[:MOST_ROWS]:
        step = by_id.get(rating.step_id or "")
        about = step.start.title + ", discarded" * step.discarded if step else ""
        answer = "no answer" if rating.value is None else f"{rating.value:g}"
        rows.append([_scale(rating), about, _when(rating), answer])
    listing = table(["Rating", "Step", "Asked", "Answer"], rows, class_="ratings")
    more = [tag("p", f"And {len(ratings) - len(rows)} more.")] if len(ratings) > len(rows) else []
    plots = (plot for step in steps if not step.discarded for plot in _plots(ratings, step))
    yield tag("section", tag("h2", "Ratings"), *plots, listing, *more)


def _scale(rating: Rating) -> str:
    return f"{rating.name} ({rating.low:g} to {rating.high:g})"


def _when(rating: Rating) -> str:
    if rating.during_s is not None:
        return f"{rating.during_s:.0f} s into it"
    if rating.since_s is None:
        return f"at {rating.asked:%H:%M:%S}"
    return "at its end" if rating.since_s < AT_THE_END_S else f"{rating.since_s:.0f} s after it"


def _plots(ratings: Sequence[Rating], step: StoredStep) -> Iterator[Markup]:
    """Of each scale on which this step got three answers or more."""
    own = [each for each in ratings if each.step_id == step.start.step_id and each.value is not None]
    if step.first_effort_s is None or not step.efforts:
        return
    length_s = step.efforts[-1].end_s - step.first_effort_s
    for scale in dict.fromkeys(map(_scale, own)):
        if len(answers := [each for each in own if _scale(each) == scale]) >= 3:
            t_s = [
                length_s + (each.since_s or 0) if each.during_s is None else each.during_s for each in answers
            ]
            low, high = answers[0].low, answers[0].high
            plot = line_plot(
                dots_and_line("", t_s, [each.value for each in answers], BLUE),
                x_label="Time from the first effort (s)",
                y_label=scale,
                x_range=(0, 1.04 * max(*t_s, 1)),
                y_range=(low - 0.05 * (high - low), high + 0.05 * (high - low)),
                shaded=[(0, length_s)],
                size=(WIDTH, 200),
            )
            yield figure(
                Markup(plot), f"Shaded: {step.start.title}.", f"{step.start.label}_{answers[0].name}"
            )
