"""Reports on paper: Chromium prints them, and another library reads the PDF."""

import re

import pypdfium2
import pytest

from streamer.cli import main
from tests.support.tasks import record_task

MARGIN_MM = 15
POINTS_PER_MM = 72 / 25.4


def squeezed(text):
    return re.sub(r"[\W_]", "", text)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of a hold with force, which has the widest table."""
    folder = tmp_path_factory.mktemp("printed")
    path = folder / f"{'participant_' * 9}.xdf"
    record_task(path, hold_s=5)
    assert main(["report", str(path), "-o", str(folder / "report.html")]) == 0
    return (folder / "report.html").read_text(encoding="utf-8")


def test_every_word_of_a_report_is_within_the_margins_of_a4(browser, report):
    # Twenty minutes into a visit, each time has three more digits.
    late, count = re.subn(r"(\d\.\d) to (\d\.\d)", r"120\1 to 120\2", report)
    assert count >= 2
    page = browser.new_page()
    page.set_content(late)
    texts = page.locator("h1, h2, h3, th, td, .tile b, p").all_inner_texts()
    margins = dict.fromkeys(("top", "right", "bottom", "left"), f"{MARGIN_MM}mm")
    sheets = pypdfium2.PdfDocument(page.pdf(format="A4", margin=margins))
    page.close()

    printed, margin = "", MARGIN_MM * POINTS_PER_MM - 1
    for sheet in sheets:
        width, height = sheet.get_size()
        assert (width, height) == pytest.approx((210 * POINTS_PER_MM, 297 * POINTS_PER_MM), abs=2)
        letters = sheet.get_textpage()
        for n in range(letters.count_chars()):
            left, bottom, right, top = letters.get_charbox(n)
            if margin <= left and right <= width - margin and margin <= bottom and top <= height - margin:
                printed += letters.get_text_range(n, 1)
    assert len(texts) > 60
    assert [text for text in texts if squeezed(text) not in squeezed(printed)] == []
