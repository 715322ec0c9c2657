from streamer.analysis.doubts.held import HOLD_S, HeldDoubts
from streamer.messages import describe_doubt


def test_a_sign_that_comes_and_goes_gives_one_unbroken_doubt():
    held = HeldDoubts(set())
    seen = []
    for t_s in range(20):
        held.note(["askew"] if t_s in (2, 5, 8) else [], t_s)
        seen.append(held.at(t_s) == ["askew"])
    assert seen == [2 <= t_s < 8 + HOLD_S for t_s in range(20)]


def test_a_doubt_of_the_source_lasts_until_it_is_taken_back():
    of_source = {"wrong_rate"}
    held = HeldDoubts(of_source)
    held.note(["askew", "non_travelling"], 100)
    assert held.at(100) == ["non_travelling", "askew", "wrong_rate"]
    of_source.clear()
    assert held.at(200) == []


def test_a_word_of_a_later_version_is_still_described():
    assert describe_doubt("cold_muscle").title == "Cold muscle"
