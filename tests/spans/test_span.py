"""Which of several spans that overlap counts."""

from streamer.spans import Span, resolve


def found(start_s, end_s):
    return Span(f"at {start_s}", "contraction", (start_s, end_s), (start_s, end_s))


def test_chosen_beats_cued_which_beats_found_and_a_choice_keeps_its_step():
    cued = Span("h/1", "effort", (5, 20), (5, 20), "task", parent="h", effort=1)
    assert resolve([found(25, 30), found(3, 22), cued]) == [cued, found(25, 30)]
    (chosen,) = resolve([found(3, 22), cued], [(4, 15)])
    assert (chosen.parent, chosen.whole, chosen.fitted, chosen.rule) == ("h", (4, 20), (4, 15), "chosen")


def test_a_choice_joins_the_halves_of_a_broken_hold_but_makes_a_run_of_three_unlike_efforts():
    spans = [found(0, 10), found(14, 20), found(25, 27)]
    assert [span.fitted for span in resolve(spans, [(1, 19)])] == [(1, 19), (25, 27)]
    efforts = resolve(spans, [(1, 27)])
    assert [span.fitted for span in efforts] == [span.fitted for span in spans]
    assert len({span.run for span in efforts} - {None}) == 1
