"""Text in a CSV file that no spreadsheet runs as a formula or splits into rows, and the way back from it.

An apostrophe is the guard. Where a text has apostrophes of its own at such a place it gets one more, so different texts
stay different. All other apostrophes are left alone, as in O'Brien or 's-Hertogenbosch.
"""

import re

from sparkpsf.read.parse.numbers import BLANKS

_BLANK = f"[\\s{re.escape(BLANKS)}]"
_SIGN = "[-=+@＝＋－＠]"
# The places that need a guard. Much of Europe splits at semicolons, and a quote after one would open a cell there.
# Padding needs it because the reader strips that.
_PLACES = rf"""^{{0}}(?='*(?:{_SIGN}|{_BLANK}))|(?<=;){{0}}(?='*(?:{_BLANK}*(?:{_SIGN}|")|\Z))"""
_UNGUARDED, _GUARD = re.compile(_PLACES.format("")), re.compile(_PLACES.format("'"))
_PADDED_END, _END_GUARD = re.compile(rf"({_BLANK}'*)\Z"), re.compile(rf"({_BLANK}'*)'\Z")
# Quotes hold a line break within its cell only where the file is split at commas. So a break is spelled as '\n or '\r,
# and the text's own apostrophes before it, or before such a spelling, are doubled.
_BREAK = re.compile(r"(?<!')('*)(\n|\r|\\[nr])")
_SPELLED_BREAK = re.compile(r"(?<!')('+)(\\[nr])")
_SPELLINGS = {"\n": r"'\n", "\r": r"'\r"}
_BREAKS = {r"\n": "\n", r"\r": "\r"}


def guarded(text: str) -> str:
    text = _BREAK.sub(lambda found: 2 * found[1] + _SPELLINGS.get(found[2], found[2]), text)
    return _PADDED_END.sub(r"\1'", _UNGUARDED.sub("'", text))


def unguarded(text: str) -> str:
    """The inverse of `guarded`."""

    def with_break(found: re.Match[str]) -> str:
        own, is_break = divmod(len(found[1]), 2)
        return "'" * own + (_BREAKS[found[2]] if is_break else found[2])

    return _SPELLED_BREAK.sub(with_break, _GUARD.sub("", _END_GUARD.sub(r"\1", text))) if "'" in text else text
