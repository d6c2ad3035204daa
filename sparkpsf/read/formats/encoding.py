"""From a file's bytes to text."""

import codecs
import re

from sparkpsf.errors import InputError

# UTF-32 comes first, since its little-endian mark starts like UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In UTF-16 every other byte of digits and Latin letters is NUL, and other text has none. A file's start shows that.
_UTF16_SAMPLE_BYTES = 4096
_UTF16_NUL_SHARE = 0.25

# A code page is judged from this many bytes on either side of the first one that is not UTF-8.
_CONTEXT_BYTES = 500_000
# Text in a code page is seldom valid UTF-8 by chance. With more characters beyond ASCII than this for each
# invalid one, it is UTF-8 with a fault.
_CHARACTERS_PER_FAULT = 5
# Western words have an accented letter or two among plain ones, while other scripts fill whole words.
# In Western text, at most one run of such bytes in `_RUNS_PER_LONG_RUN` is longer.
_WESTERN_RUN = 2
_RUNS_PER_LONG_RUN = 10
# Other code pages are guessed from this many distinct lines. A wrong guess would garble ids without a word, so it
# needs this coherence: charset_normalizer's measure, from 0 to 1, of how much the text looks like a language.
_GUESS_LINES = 200
_SURE_COHERENCE = 0.5

_RUN_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")
_NOT_WESTERN = re.compile(rb"[\x81\x83\x86-\x88\x8d\x8f\x90\x98\x9d]")  # unused or all but unused in cp1252
_LINE_END_WITH_CR = re.compile(r"(?<!\r)\r++\n")  # from the first CR only, or a long run would cost its square


class UnclearEncoding(InputError):
    """The text is in a code page that its letters do not show."""


def detect_encoding(data: bytes, place: str) -> str:
    """`data` may be only the start of a file."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:_UTF16_SAMPLE_BYTES]
    if start.count(0) > _UTF16_NUL_SHARE * len(start):
        nul_comes_second = start[1::2].count(0) > start[::2].count(0)
        return "utf-16-le" if nul_comes_second else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError as error:
        context = data[max(error.start - _CONTEXT_BYTES, 0) : error.start + _CONTEXT_BYTES]
        return _code_page(context, f"{place}, line {_line_at(data, error.start)}")
    return "utf-8"


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1


def _code_page(data: bytes, place: str) -> str:
    """Western text has a few accented letters and signs among plain ones. Other scripts need a sure guess."""
    if _is_faulty_utf8(data):
        raise InputError(f"{place}: a byte here is not UTF-8, though the rest is. Correct it, or pass --encoding.")
    if _is_western(data):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = list(dict.fromkeys(line for line in data.splitlines() if not line.isascii()))
    best = from_bytes(b"\n".join(lines[:_GUESS_LINES])).best()
    if best is None or best.coherence < _SURE_COHERENCE:
        raise UnclearEncoding(
            f"{place}: the text is not UTF-8, and its code page is unclear. Save it as UTF-8, or pass --encoding."
        )
    return codecs.lookup(best.encoding).name


def _is_faulty_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    beyond_ascii = sum(not character.isascii() for character in text)
    faults = text.count("\ufffd")
    return beyond_ascii > _CHARACTERS_PER_FAULT * faults


def _is_western(data: bytes) -> bool:
    runs = _RUN_BEYOND_ASCII.findall(data)
    long_runs = [run for run in runs if len(run) > _WESTERN_RUN]
    return len(long_runs) <= len(runs) / _RUNS_PER_LONG_RUN and not _NOT_WESTERN.search(data)


def decode(data: bytes, encoding: str, place: str, whole: bool = True) -> str:
    """Text with plain line ends, and without byte-order marks or an end-of-file mark."""
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, whole)
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise InputError(f"{place}, line {line}: this is not {encoding} text. Pass --encoding.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    return _LINE_END_WITH_CR.sub("\n", text).replace("\r", "\n") if "\r" in text else text
