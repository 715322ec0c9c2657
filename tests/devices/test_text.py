import pytest

from devices.text import decode, encoding_of


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(encoding, end):
    text = 'unit = "µV"\nrig = "Müller"\n'
    assert decode(text.replace("\n", end).encode(encoding)) == text


def test_a_letter_cut_by_the_end_of_the_head_is_still_utf8():
    assert encoding_of("aµ".encode()[:-1]) == "utf-8"
    assert decode("café".encode("cp1252")) == "café"
