"""NEM12's intervals as plain rows: in one unit, of one length, and without the days that were sent again.

The last two take all of a channel's rows, from whichever files. So a part keeps some details beside each value.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sparkpsf.errors import InputError
from sparkpsf.findings import Code, Finding
from sparkpsf.read.attributes import Attributes
from sparkpsf.read.formats import nem12
from sparkpsf.read.provenance import SOURCE, ProvenanceColumns, hashes
from sparkpsf.read.reader import RowReader, texts_of
from sparkpsf.read.rows import Rows
from sparkpsf.read.table import RawTable, column
from sparkpsf.timeline.months import DAY, SECOND

# In lower case, each quantity's usual unit. Energy adds up over intervals, and the others are averaged.
_ENERGY = {"wh": "kWh", "varh": "kVArh", "vah": "kVAh"}
_LEVELS = {"w": "kW", "var": "kVAr", "va": "kVA", "v": "kV", "a": "kA"}
_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3}  # to the usual unit. The format ignores case, and has no milli
# The first letters of the channels that flow into the grid: A, B and C for active energy, and J, K and L for reactive.
_FED_IN = tuple("ABCJKLabcjkl")
_POWER_FACTOR = "pf"
_UNEXACT_BITS = 12  # are dropped from a hash, so that a float holds it exactly


class _Unit(NamedTuple):
    usual: str
    factor: float = 1.0
    adds_up: bool = True

    @classmethod
    def of(cls, name: str) -> "_Unit":
        """An unknown or missing one is taken for some energy."""
        spelled = name.lower()
        for prefix, factor in _PREFIXES.items():
            if spelled.startswith(prefix) and (usual := (_ENERGY | _LEVELS).get(spelled.removeprefix(prefix))):
                return cls(usual, factor, adds_up=usual in _ENERGY.values())
        return cls(spelled, adds_up=spelled != _POWER_FACTOR)


@dataclass(frozen=True)
class Nem12Reader(RowReader):
    """`mixed` are the usual units of the quantities that come in several. Only those are converted."""

    mixed: frozenset[str]

    @classmethod
    def of(cls, plain: RowReader, raw: RawTable) -> "Nem12Reader":
        units = {_Unit.of(name) for name in texts_of(raw.table, nem12.UNIT, textual=True)[1] if name}
        usual = sorted(unit.usual for unit in units)
        mixed = sorted({name for name in usual if usual.count(name) > 1})
        notes = [Finding(Code.NOTE, f"The channels' units differ, so they are converted to {name}.") for name in mixed]
        sources = tuple(name for name in nem12.IDS if name not in plain.ids)
        if len(set(usual)) > 1 and not {nem12.CHANNEL, nem12.UNIT} & set(plain.ids):
            raise InputError(
                f"{raw.name} has channels in {' and '.join(dict.fromkeys(usual))}, which cannot be one series. "
                f"Add --id-col {nem12.UNIT}."
            )
        layout = replace(plain.layout, findings=(*plain.layout.findings, *notes), sources=sources)
        own = replace(plain, layout=layout, provenance=ProvenanceColumns(), variable_columns=(nem12.UNIT,))
        return cls(**vars(own), mixed=frozenset(mixed))

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*super().needs, *nem12.IDS, *nem12.DETAILS]))

    @property
    def needs_whole_series(self) -> bool:
        return True

    def _described(self, cells: dict[str, str]) -> Attributes:
        found, usual = super()._described(cells), _Unit.of(cells[nem12.UNIT]).usual
        is_fed_in = nem12.CHANNEL in self.ids and cells[nem12.CHANNEL].startswith(_FED_IN)
        return found._replace(variable=usual if usual in self.mixed else found.variable, fed_in="yes" * is_fed_in)

    def _all_values(self, table: pa.Table, unplaced: np.ndarray) -> np.ndarray:
        """(rows, 5) the value, the interval's minutes, whether it adds up, its update time, and its channel."""
        codes, names = texts_of(table, nem12.UNIT, textual=True)
        units = [_Unit.of(name or "") for name in names]
        factors = np.array([unit.factor if unit.usual in self.mixed else 1 for unit in units])[codes]
        # The ids need not be the format's own: --id-col nmi may be there to add channels up, to the net energy.
        if nem12.CHANNEL not in self.ids:
            suffix_codes, suffixes = texts_of(table, nem12.CHANNEL, textual=True)
            factors *= np.array([-1 if (each or "").startswith(_FED_IN) else 1 for each in suffixes])[suffix_codes]
        channels = sum(hashes(table, name) >> _UNEXACT_BITS for name in nem12.IDS)
        return np.column_stack(
            [
                self._values(table, self.values[0], unplaced) * factors,
                column(table, nem12.MINUTES),
                np.array([unit.adds_up for unit in units])[codes],
                column(table, nem12.UPDATED),
                channels,
            ]
        )

    def _shaped(self, wide: Rows) -> Rows:
        return wide

    def merged(self, rows: Rows) -> Rows:
        series = pd.factorize(np.array(rows.keys, dtype=object))[0]
        frame = pd.DataFrame(rows.values, columns=["value", "minutes", "adds_up", "updated", "channel"])
        frame = frame.assign(
            series=series[rows.codes], code=rows.codes, time=rows.times, minutes=frame.minutes.astype(np.int64)
        )
        frame["wall"] = frame.time + (nem12.MARKET_TIME if self.timing.kind == "instant" else 0)
        is_latest = _is_latest(frame)
        starts_day = frame.wall % DAY == 0
        revised = frame.series[~is_latest & starts_day].value_counts()
        estimated = frame.series[is_latest & starts_day & (frame.updated == nem12.ESTIMATED)].value_counts()
        frame = frame[is_latest]

        lengths = frame[["series", "minutes"]].drop_duplicates().groupby("series").minutes.agg(sorted)
        changing = lengths[lengths.map(len) > 1]
        changes = frame.series.isin(changing.index)
        if changes.any():
            frame = pd.concat([frame[~changes], _in_one_length(frame[changes], changing.map(np.lcm.reduce))])
        groups = [
            Attributes.parse(text)
            ._replace(repaired=_repairs(revised.get(own, 0), estimated.get(own, 0), changing.get(own, ())))
            .text
            for own, text in zip(series, rows.groups, strict=True)
        ]
        codes, times, values = (frame[name].to_numpy() for name in ("code", "time", "value"))
        # The versions are settled, so rows that still share a time are those of different channels.
        provenance = np.zeros((len(frame), 2), dtype=np.int64)
        provenance[:, SOURCE] = frame.channel
        return rows._replace(groups=groups, codes=codes, times=times, values=values, provenance=provenance)


def _is_latest(frame: pd.DataFrame) -> pd.Series:
    """Whether each row is of its day's latest version: by the update time, and then by its place in the input.

    Each version's rows stand together, from midnight on.
    """
    starts = frame.wall % DAY == 0
    versions = frame[starts].reset_index(drop=True).sort_values("updated", kind="stable")
    is_latest = ~versions.duplicated(["channel", "wall"], keep="last").sort_index().to_numpy()
    return pd.Series(is_latest[starts.cumsum() - 1], frame.index)


def _in_one_length(frame: pd.DataFrame, minutes: pd.Series) -> pd.DataFrame:
    """Intervals merged into those of `minutes`, by series. One that lacks a part has no value."""
    length = frame.series.map(minutes)
    share = np.where(frame.adds_up, 1, frame.minutes / length)
    frame = frame.assign(time=frame.time - frame.wall % (length * 60 * SECOND), value=frame.value * share)
    parts = frame.groupby(["code", "channel", "time"], sort=False).value
    return parts.sum().where(parts.count() == parts.size()).reset_index()


def _repairs(revised: int, estimated: int, lengths: Iterable[int]) -> str:
    told = [f"days replaced by a later version: {revised:,}"] if revised else []
    if estimated:
        told.append(f"days of forward estimates, which are no readings: {estimated:,}")
    if minutes := list(lengths):
        told.append(
            f"its intervals of {' and '.join(map(str, minutes))} minutes are merged into {np.lcm.reduce(minutes)}"
        )
    return "; ".join(told)
