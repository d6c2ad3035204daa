"""Tables whose shape is not read. No option would help, so each is named, with the shape to give it."""

import re

from sparkpsf.errors import InputError
from sparkpsf.read.detect.columns import Columns, listed
from sparkpsf.read.parse.kinds import NUMERIC, plain_name
from sparkpsf.read.parse.stamps import is_stamp

_FEWEST_DATED = 3  # columns
_MONTHS = 12
_LAST_DAYS = range(28, 32)
_DAY_NUMBER = re.compile(r"(d|day|tag|value)? ?0?(\d\d?)")  # d1, day 01 or 1


def refuse_times_as_columns(columns: Columns, has_months: bool) -> None:
    """For a table whose rows have no dates. `has_months` says whether they have months."""
    names = columns.of_kind(*NUMERIC, "empty")
    dated = [name for name in names if is_stamp(name)]
    months = [name for name in names if name.isalpha() and is_stamp(f"{name} 2024")]
    days = {int(found[2]): name for name in names if (found := _DAY_NUMBER.fullmatch(plain_name(name)))}
    if len(dated) >= max(_FEWEST_DATED, len(names) / 2):
        what, found_names = "dates", dated
    elif len(months) == _MONTHS:
        what, found_names = "months", months
    elif has_months and len(days) in _LAST_DAYS and sorted(days) == list(range(1, len(days) + 1)):
        what, found_names = "days", list(days.values())
    else:
        return
    raise InputError(
        f"{columns.source} has {what} as columns ({listed(found_names)}), which is not read. Unpivot it, so that each "
        "row has one time and its value."
    )
