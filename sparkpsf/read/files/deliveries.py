"""The order in which an input's files were delivered, where their paths show it."""

import re

_PART = r"(?:[-_./]|/(?:m|mm|month|d|dd|day|h|hh|hour)=)\d\d?(?!\d)"  # the -03 of 2024-03, or /month=3
_TIME_OF_DAY = r"[T_ -]?\d\d[-:.]?\d\d(?:[-:.]?\d\d)?"
# A date that starts with its year, or a delivery's number. Any other number may be a meter's.
_MARK = re.compile(
    rf"(?<!\d)(?:19|20)\d\d(?:(?:{_PART}){{1,2}}(?:/h\w*=\d\d?)?|[01]\d[0-3]\d)(?:{_TIME_OF_DAY})?(?!\d)"
    r"|(?<![a-z])(?:delivery|batch|version|revision|v)[-_= ]?\d+",
    re.IGNORECASE,
)


def marks_delivery(text: str) -> bool:
    return bool(_MARK.search(text))


def delivery_numbers(paths: list[str]) -> list[int] | None:
    """For each path within the input, a number that is higher for a later delivery. None if they show no order.

    The marks in the files' own names count only if the paths differ in nothing else. `north_2024-07-01.csv` and
    `south_2024-07-02.csv` are no versions of one table.
    """
    if len({_MARK.sub("", path) for path in paths}) > 1:
        paths = [path.rpartition("/")[0] for path in paths]
    marks = [tuple(int(x) for mark in _MARK.findall(path) for x in re.findall(r"\d+", mark)) for path in paths]
    numbers = {mark: number for number, mark in enumerate(sorted(set(marks)))}
    return [numbers[mark] for mark in marks] if all(marks) and len(numbers) > 1 else None
