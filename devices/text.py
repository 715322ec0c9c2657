"""Text as editors and spreadsheets save it."""

import codecs
import locale
import sys

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes, *, whole: bool = False) -> str:
    """The encoding of a text that begins with `head`, or that is `head` if `whole`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: our texts are mostly ASCII, so every other byte is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head, final=whole)
    except UnicodeDecodeError:
        return locale.getencoding() if sys.platform == "win32" else "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or the Windows code page. Every kind of line end becomes a newline."""
    text = data.decode(encoding_of(data, whole=True), errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
