from streamer.analysis.quality.flags import Flags


def history(verdicts):
    """Feed one letter a frame, with a dot for no problem, and return the flag after each in the same form."""
    flags, shown = Flags(), ""
    for verdict in verdicts:
        flags.judge({} if verdict == "." else {0: verdict})
        shown += flags.raised.get(0, ".")
    return shown


def test_single_frames_raise_nothing():
    assert history("a.a.ab.") == "......."


def test_a_flag_outlasts_short_lulls_and_then_clears():
    assert history("aa...a.....") == ".aaaaaaaa.."


def test_only_a_lasting_change_renames_a_flag():
    assert history("aabbabbbb") == ".aaaaaaab"


def test_a_relapse_clears_more_slowly_until_it_is_forgotten():
    assert history("aa....aa.........") == ".aaaa..aaaaaaaa.."
    assert history("aa" + "." * 40 + "aa.....").endswith(".aaaa..")
