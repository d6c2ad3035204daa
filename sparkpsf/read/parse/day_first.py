"""Whether dates such as 01/02/2024 have the day or the month first."""

import re
from collections.abc import Sequence

import numpy as np

from sparkpsf.errors import InputError
from sparkpsf.read.parse.dates import EITHER_ORDER
from sparkpsf.read.parse.stamps import parse_stamp
from sparkpsf.timeline.months import DAY

_ORDERS = ("dmy", "mdy")
_LAST_MONTH = 12
# Read in the wrong order, times jump by about a month or a year. They count as even while no gap is longer than
# this many usual ones, which allows for a few missing rows, or than the gap from a Friday to a Monday.
_USUAL_GAPS = 4
_WEEKEND = 3 * DAY

_OPEN_DATE = re.compile(r"\W*(?:[A-Za-z]+\.?,? )?" + EITHER_ORDER)  # perhaps after a quote or a weekday
_DOTTED_DATE = re.compile(r"\d\. ?\d+\. ?\d")  # 1.2.2024


def shown_order(text: str) -> str | None:
    """dmy or mdy if the text can be read one way only, `open` if both ways, and None if the question does not arise."""
    found = _OPEN_DATE.match(text)
    if not found:
        return None
    first = int(found["first"])
    second = int(found["second"])
    if first > _LAST_MONTH >= second:
        return "dmy"
    if second > _LAST_MONTH >= first:
        return "mdy"
    return "open"


def day_order(texts: Sequence[str], place: str, by_spacing: bool = True) -> str:
    """Whether a column of distinct texts has the day or the month first.

    A day above 12 settles it. Failing that, dotted dates have the day first, and otherwise the order wins that
    spaces the times evenly, if only one does.
    """
    shown = [shown_order(text) for text in texts]
    if "dmy" in shown or "mdy" in shown:
        return max(_ORDERS, key=shown.count)
    unsettled = [text for text, order in zip(texts, shown, strict=True) if order == "open"]
    if all(_DOTTED_DATE.search(text) for text in unsettled):
        return "dmy"
    times = {order: _times(texts, order) for order in _ORDERS}
    if times["dmy"] == times["mdy"]:
        return "dmy"
    even = [order for order in _ORDERS if _is_even(times[order])]
    if by_spacing and len(even) == 1:
        return even[0]
    example = next(text for text in unsettled if parse_stamp(text, "dmy") != parse_stamp(text, "mdy"))
    raise InputError(
        f'{place}: "{example}" may have the day or the month first, and no other date tells. '
        "Pass --date-order dmy or --date-order mdy."
    )


def _times(texts: Sequence[str], order: str) -> list[int]:
    return [stamp.micros for text in texts if (stamp := parse_stamp(text, order))]


def _is_even(times: list[int]) -> bool:
    gaps = np.diff(np.unique(times))
    return len(gaps) > 0 and gaps.max() <= max(_USUAL_GAPS * np.median(gaps), _WEEKEND)
