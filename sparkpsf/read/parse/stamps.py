"""One time, as people write it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from sparkpsf.read.parse.dates import split_date
from sparkpsf.timeline.months import DAY, HOUR, SECOND

# What an abbreviation means unless the named zone has it too.
ZONE_HOURS: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "aest": 10,
    "aedt": 11,
    "jst": 9,
    "nzst": 12,
    "nzdt": 13,
    "ist": 5.5,
    "idt": 3,
    "msk": 3,
    "sast": 2,
    "pkt": 5,
    "hkt": 8,
    "kst": 9,
    "awst": 8,
    "acst": 9.5,
    "acdt": 10.5,
    "hst": -10,
    "akst": -9,
    "akdt": -8,
    "ast": -4,
    "adt": -3,
}

# No zone is further from UTC.
_MOST_OFFSET_HOURS = 14
# A column has a few offsets, such as summer's and winter's, but hourly intervals have 24 different ends.
_MOST_OFFSETS = 8
# Times of day recur on every day. This holds each minute of a day, at two offsets.
_CACHED_CLOCKS = 4096

_CLOCK = re.compile(
    r"(?P<hour>\d\d?)"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?)?"  # 14:30:15.5, 14h30 or 1430
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?:uhr|dst|\*))?"  # German for o'clock, and marks of a repeated hour
    r" ?(?P<zone>.*)"
)
_CLOCK_SIGN = re.compile(r"\d:\d\d|\d ?[ap]\.?m")  # what tells 14:30 or 2 pm from a number
_CLOCK_INTERVAL = re.compile(r"(\d\d?:\d\d)-(\d\d?:\d\d)")
# +01:00, utc+1, cest+0200, -0500 est or +01:00[europe/berlin]. The short est+5 is left out, since POSIX means -05:00.
_OFFSET = re.compile(
    r"(?:utc|gmt|[a-z]{3,5}(?= ?[+-]\d\d:?\d\d))? ?"
    r"(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
    r"(?: ?[\[(].*| [a-z]{3,5})?"
)
# What stands between an interval's start and end.
_INTERVAL_MARK = re.compile(
    r" (?:-|–|to|bis) (?=\w)"  # 10:00 - 11:00
    r"|(?<=\d\d:\d\d)–"  # the same with a dash and no spaces
    r"|(?<=:\d\d)/(?=\d{4}-)"  # 2024-03-13t10:00/2024-03-13t11:00
    r"|(?<=\dz)/"  # the same in UTC
)
# The -11:00 of 2024-03-13 10:00-11:00, which may be an offset or an interval's end.
BARE_END = r"[ T]\d\d?:\d\d(-\d\d?:\d\d)\s*$"


class Stamp(NamedTuple):
    """A time that was read from text.

    micros: microseconds since 1970, in UTC if there is an `offset`, and otherwise on the wall clock.
    timed: whether the text has a time of day.
    """

    micros: int
    offset: int | None
    timed: bool


def _tidy(text: str) -> str:
    """In lower case with single spaces. Of an interval, its start."""
    words = text.lower().strip("=\"'").split()
    return _INTERVAL_MARK.split(" ".join(words), maxsplit=1)[0]


def parse_offset(text: str) -> int | None:
    """Microseconds ahead of UTC, for an offset or a zone's abbreviation."""
    text = text.strip(" ()").lower()
    if text in ZONE_HOURS:
        return int(ZONE_HOURS[text] * HOUR)
    found = _OFFSET.fullmatch(text)
    if not found:
        return None
    hours = int(found["hours"])
    minutes = int(found["minutes"] or 0)
    if hours > _MOST_OFFSET_HOURS or minutes > 59:
        return None
    offset = hours * HOUR + minutes * 60 * SECOND
    return -offset if found["sign"] == "-" else offset


def parse_clock(text: str) -> Stamp | None:
    """A time of day from 00:00 to 24:00."""
    text = _tidy(text)
    if interval := _CLOCK_INTERVAL.fullmatch(text):
        text = interval[1]
    return _clock(text) if _CLOCK_SIGN.search(text) else None


@lru_cache(maxsize=_CACHED_CLOCKS)
def _clock(text: str) -> Stamp | None:
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour = int(found["hour"])
    minute = int(found["minute"] or 0)
    second = int(found["second"] or 0)
    if found["half"]:
        if hour > 12:
            return None
        hour %= 12
        if found["half"] == "p":
            hour += 12
    micros = (hour * 3600 + minute * 60 + second) * SECOND
    if found["fraction"]:
        micros += round(float("0." + found["fraction"][1:]) * SECOND)
    if minute > 59 or second > 59 or micros > DAY:
        return None
    if not found["zone"]:
        return Stamp(micros, offset=None, timed=True)
    offset = parse_offset(found["zone"])
    if offset is None:
        return None
    return Stamp(micros - offset, offset, timed=True)


def parse_stamp(text: str, order: str) -> Stamp | None:
    """`order` is dmy or mdy, and matters only where the text leaves it open."""
    dated = split_date(_tidy(text), order)
    if dated is None:
        return None
    day, rest = dated
    rest = rest.lstrip(" ,t_").removeprefix("at ")
    if not rest:
        return Stamp(day * DAY, offset=None, timed=False)
    clock = _clock(rest)
    if clock is None:
        return None
    return Stamp(day * DAY + clock.micros, clock.offset, timed=True)


def is_stamp(text: str) -> bool:
    return bool(parse_stamp(text, "dmy") or parse_stamp(text, "mdy"))


def end_in_offset(texts: Sequence[str]) -> bool:
    """Whether the 11:00 of `10:00-11:00` is an offset, of which a column has few, or the end of an interval."""
    ends = {found[1] for text in texts if (found := re.search(BARE_END, text))}
    return len(ends) <= _MOST_OFFSETS


def without_bare_end(text: str) -> str:
    """`2024-03-13 10:00-11:00` as `2024-03-13 10:00`."""
    text = text.strip()
    found = re.search(BARE_END, text)
    return text[: found.start(1)] if found else text
