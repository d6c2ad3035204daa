"""Holidays, by country or from a file."""

import re
from pathlib import Path

from sparkpsf.errors import InputError
from sparkpsf.read.formats.text import read_text
from sparkpsf.read.parse.day_first import day_order
from sparkpsf.read.parse.stamps import is_stamp, parse_stamp
from sparkpsf.timeline.holidays import Holidays
from sparkpsf.timeline.months import DAY

_SEPARATOR = re.compile(r"[,;\t]")
_YEAR = re.compile(r"\b\d{4}\b")  # in a name, it would make each year's holiday another one
_PADDING = ' "'


def read_holidays(source: str | tuple[str, ...], date_order: str | None = None) -> Holidays:
    """For dates, `COUNTRY`, `COUNTRY-REGION` or a file with a date on each line."""
    if isinstance(source, str) and Path(source).is_file():
        return _from_file(source, date_order)
    return Holidays.of(source)


def _from_file(path: str, date_order: str | None) -> Holidays:
    texts, names = _dates_by_line(path)
    if not texts:
        raise InputError(f"{path} holds no dates. Write one on each line, like 2024-12-25.")
    order = date_order or day_order(list(texts.values()), path, by_spacing=False)
    days = {}
    for number, text in texts.items():
        stamp = parse_stamp(text, order)
        if stamp is None:
            raise InputError(f'{path}, line {number}: "{text}" is not a date in the order {order}.')
        wall_clock = stamp.micros + (stamp.offset or 0)
        days[wall_clock // DAY] = names[number]
    return Holidays.named(days)


def _dates_by_line(path: str) -> tuple[dict[int, str], dict[int, str]]:
    """By line number: the line if it is a date, or else its first cell that is one. And its longest other text."""
    dates: dict[int, str] = {}
    names: dict[int, str] = {}
    for number, written in enumerate(read_text(path).splitlines(), 1):
        line = written.strip(_PADDING)
        cells = [cell.strip(_PADDING) for cell in _SEPARATOR.split(written)]
        if not any(cells) or line.startswith("#"):
            continue
        date = next((text for text in [line, *cells] if is_stamp(text)), None)
        # Titles and a header may stand above the first date.
        may_be_title = not dates and not line[:1].isdigit()
        if date:
            dates[number] = date
            name = max((x for x in cells if x not in date and not is_stamp(x)), key=len, default="")
            names[number] = _YEAR.sub("", name).strip()
        elif not may_be_title:
            raise InputError(f'{path}, line {number}: "{line}" holds no date. Write it like 2024-12-25.')
    return dates, names
