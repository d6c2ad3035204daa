"""From a file's bytes to text."""

import codecs
import re

from sparkpsf.errors import InputError

# The encodings among which chardet chooses. A table has too few words to tell code pages apart: given them all, chardet
# takes the "°C" of a Western header for Thai, and "Tromsø" for Baltic.
_DETECTED = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    "cp1252",
)
_AS_UTF8 = (None, "ascii", "utf-8-sig")  # None is chardet's answer for what is no text, which fails when it is read
_LINE_END_WITH_CR = re.compile(r"(?<!\r)\r++\n")  # from the first CR only, or a long run would cost its square


def detect_encoding(data: bytes) -> str:
    """`data` may be only the start of a file."""
    from chardet import detect  # here, since executors need it only for text that is not UTF-8

    found = detect(data, max_bytes=len(data) + 1, include_encodings=_DETECTED, compat_names=False)["encoding"]
    return "utf-8" if found in _AS_UTF8 else str(found)


def decode(data: bytes, encoding: str, place: str, whole: bool = True) -> str:
    """Text with plain line ends, and without byte-order marks or an end-of-file mark."""
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, whole)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{place}, line {line}: this is not {encoding} text. Pass --encoding.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    return _LINE_END_WITH_CR.sub("\n", text).replace("\r", "\n") if "\r" in text else text
