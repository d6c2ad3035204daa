"""Turning the table of `--attributes` into each series' `Attributes`. The driver and Spark's tasks share this code."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from sparkpsf.errors import InputError
from sparkpsf.models.options import GRID_PARSERS, model_name, steps_or_span
from sparkpsf.read.attributes import AttributeColumns, Attributes, Sighting
from sparkpsf.read.layout import ID_SEPARATOR
from sparkpsf.read.parse.day_first import shown_order
from sparkpsf.read.parse.numbers import MISSING, parse_numbers
from sparkpsf.read.parse.stamps import parse_stamp
from sparkpsf.read.reader import texts_of
from sparkpsf.read.table import RawTable, column
from sparkpsf.timeline.zones import Clock
from sparkpsf.utils.option import Parser
from sparkpsf.utils.secrets import without_secrets

NUMBERS = ("floor", "cap", "limit")
# The columns that hold an option's value for one series, each with its parser and an example.
_OPTIONS: dict[str, tuple[Parser, str]] = {
    "model": (model_name, "forest"),
    **{name: (parse, "4 or 2-5") for name, parse in GRID_PARSERS.items()},
    "horizon": (steps_or_span, "48 or 7d"),
}
OWN_COLUMNS = (*NUMBERS, "holidays", *_OPTIONS, "retired")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FAR_FUTURE = 2**53  # in the year 2255. Registries write 9999-12-31 for never, which pandas cannot place in a zone


@dataclass(frozen=True)
class ListedRow:
    """One row of the table. `key` is the start of its series' keys, and `text` its `Attributes`."""

    key: str
    text: str


@dataclass(frozen=True)
class AttributeReader:
    """Reads any part of the table. A bad cell is left out, and becomes the `problem` of its series alone.

    ids: the columns that hold the first of each series' ids.
    own: for those of `OWN_COLUMNS` that the table has, what it calls them.
    essential: the columns of the placement that the input lacks.
    date_order: None if a date such as 01/02/2024 cannot be read.
    """

    ids: tuple[str, ...]
    placement: AttributeColumns
    own: dict[str, str]
    essential: tuple[str, ...]
    decimal: str
    date_order: str | None
    clock: Clock

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*self.ids, *self.placement.names, *self.own.values()]))

    def key_of(self, series: str) -> str:
        """The key of a series' row. Where each value column is a series, they share one."""
        return ID_SEPARATOR.join(series.split(ID_SEPARATOR)[: len(self.ids)])

    def resolved(self, sightings: list[Sighting], listed: list[Sighting]) -> Attributes:
        """A series' attributes from its own rows and from those `listed` for it here."""
        found = Attributes.of(sightings, listed)
        if listed or not self.essential:
            return found
        return found._replace(problem=f"it has no row in --attributes, and so no {' or '.join(self.essential)}")

    def rows(self, raw: RawTable) -> Iterator[ListedRow]:
        """A row without an id describes no series."""
        names = self.needs
        texts = [texts_of(raw.table, name, raw.textual, raw.is_csv) for name in names]
        numbers = {x: parse_numbers(column(raw.table, self.own[x]), self.decimal) for x in NUMBERS if x in self.own}
        for row in range(len(raw.table)):
            cells = {name: distinct[codes[row]] or "" for name, (codes, distinct) in zip(names, texts, strict=True)}
            if not all(cells[name] for name in self.ids):
                continue
            own, problems = {}, []
            for role, name in self.own.items():
                try:
                    number = (numbers[role][0][row], numbers[role][1][row]) if role in numbers else None
                    own[role] = self._value(role, cells[name].strip(), number)
                except ValueError as error:
                    problems.append(f'{raw.place(row)}, column "{name}": {cells[name]!r} {error}, so it is not used')
            if own.get("floor") and own.get("cap") and float(own["floor"]) >= float(own["cap"]):
                problems.append(f"{raw.place(row)}: the floor is not below the cap, so neither is used")
                own |= {"floor": "", "cap": ""}
            attributes = self.placement.placed(cells)._replace(**own, problem=without_secrets("; ".join(problems)))
            yield ListedRow(ID_SEPARATOR.join(cells[name] for name in self.ids), attributes.text)

    def _value(self, role: str, text: str, number: tuple[float, bool] | None) -> str:
        """`number` is the cell as a number, and whether it is none. Raises ValueError with the end of a sentence."""
        if number is not None:
            if number[1]:
                raise ValueError("is not a number")
            return repr(float(number[0])) if np.isfinite(number[0]) else ""
        if role == "holidays":
            return text  # NA is Namibia
        if not text or text.lower() in MISSING:
            return ""
        if role not in _OPTIONS:
            return str(self.clock.stamp(self._time(text)))
        parse, example = _OPTIONS[role]
        try:
            value = parse(text)
        except ValueError:
            raise ValueError(f"is not a value for a series' --{role}, such as {example}") from None
        if role == "horizon" and isinstance(value, str) and self.clock.kind == "step":
            raise ValueError("is a span, and the input has whole steps")
        return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)

    def _time(self, text: str) -> int:
        if self.clock.kind == "step":
            if not text.lstrip("-").isdigit():
                raise ValueError("is not a whole step")
            return int(text)
        order = self.date_order or shown_order(text) or "dmy"
        if order == "open":
            raise ValueError("may have the day or the month first. Pass --date-order")
        stamp = parse_stamp(text, order)
        if stamp is None:
            raise ValueError("is not a time such as 2024-03-05")
        try:
            moment = _EPOCH + timedelta(microseconds=min(stamp.micros, _FAR_FUTURE))
            return self.clock.limit(moment.replace(tzinfo=None if stamp.offset is None else UTC).isoformat()) or 0
        except InputError:
            raise ValueError("has an offset, and the input has none") from None
