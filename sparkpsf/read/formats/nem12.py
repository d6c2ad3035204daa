"""NEM12, in which Australia's meters are reported: a record for each channel, and below it one for each day."""

from collections.abc import Callable, Iterable
from itertools import islice

import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.read.parse.numbers import BLANKS
from sparkpsf.read.table import RawTable

_MINUTES_PER_DAY = 1440
_NO_READING = "N"  # the quality of null data, which is written as zeros
_SEARCHED_RECORDS = 20
_IDS = ("nmi", "channel")

Record = tuple[int, list[str]]  # the number of its line or row, and its cells


def is_nem12(records: Iterable[Record]) -> bool:
    """Retailers may leave out the opening record, so a channel followed by a day counts too."""
    starts = [[cell.strip(BLANKS) for cell in cells[:2]] for _, cells in islice(records, _SEARCHED_RECORDS) if cells]
    kinds = [start[0] for start in starts]
    dated = any(start[0] == "300" and len(start[-1]) == len("YYYYMMDD") for start in starts)
    return ["100", "NEM12"] in starts or (dated and kinds[0] == "200" and kinds[1] == "300")


def read_nem12(records: Iterable[Record], name: str, place: Callable[[int], str]) -> RawTable:
    """A row for each interval, stamped at its start. `place` spells a record's number."""
    days: list[tuple[int, list[str], str, list[str | None]]] = []
    channel: list[str] = []
    for number, record in records:
        cells = [cell.strip(BLANKS) for cell in record] + [""] * 9
        try:
            if cells[0] == "200":
                channel = [cells[1], cells[4], cells[8]]
            elif cells[0] == "300":
                days.append((number, channel, cells[1], _readings(cells, _MINUTES_PER_DAY // int(channel[2]))))
            elif cells[0] == "400" and cells[3].startswith(_NO_READING):
                for interval in range(int(cells[1]) - 1, int(cells[2])):
                    days[-1][3][interval] = None
        except (ValueError, IndexError, ZeroDivisionError):
            raise InputError(
                f"{place(number)}: this NEM12 record does not fit the 200 record above it, which must give the "
                "length of an interval in minutes. Correct it."
            ) from None
    rows = [
        (number, meter, suffix, f"{day} {start // 60:02}:{start % 60:02}", value)
        for number, (meter, suffix, minutes), day, values in days
        for start, value in zip(range(0, _MINUTES_PER_DAY, int(minutes)), values, strict=False)
    ]
    numbers, *columns = zip(*rows, strict=True) if rows else [()] * 5
    table = pa.table([pa.array(each, pa.string()) for each in columns], names=[*_IDS, "time", "value"])
    return RawTable(table, name, lambda row: place(numbers[row]), textual=True, facts={"format": "NEM12"}, ids=_IDS)


def _readings(cells: list[str], count: int) -> list[str | None]:
    values, quality = cells[2 : 2 + count], cells[2 + count]
    if quality[:1].isdigit() or any(value[:1].isalpha() for value in values):
        raise ValueError("another number of intervals")
    return [None if quality.startswith(_NO_READING) else value for value in values]
