"""From the input's times to the wall clock that cycles follow, and back."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache, wraps
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sparkpsf.errors import InputError
from sparkpsf.timeline.months import DAY, HOUR
from sparkpsf.timeline.steps import Axis, Step, TimeKind, weekdays_of

_SUNDAY = 6
_REMEMBERED = 32  # conversions, which is more than one series asks for
_MOST_REMEMBERED_TIMES = 40_000  # a year of quarter hours


@dataclass(frozen=True)
class Clock:
    """Times are int64 microseconds, or the user's integers for the kind `step`.

    A stamp is a time as the output shows it: a real instant if there is a zone, and otherwise as it was read.
    `input_zone` is that of wall-clock times in the input, if it is not `zone`.
    """

    kind: TimeKind
    zone: str | None = None
    input_zone: str | None = None

    @classmethod
    def of(cls, kind: TimeKind, zone: str | None, input_zone: str | None) -> "Clock":
        """With those of the user's zones that mean something for this kind of time."""
        return cls(kind, zone if kind in ("wall", "instant") else None, input_zone if kind == "wall" else None)

    def stamps(
        self, times: np.ndarray, sources: np.ndarray | None = None, values: np.ndarray | None = None
    ) -> np.ndarray:
        """Of equal wall-clock times on the night that clocks go back, the first to arrive is the earlier.

        Each of the `sources` has its own two runs of that hour. The rows' `values` show which were sent again.
        """
        if self.zone is None or self.kind != "wall":
            return times
        earlier, later = _localized(times, self.input_zone or self.zone)
        alike = defaultdict(list)
        is_twice = earlier != later
        for row in np.flatnonzero(is_twice).tolist():
            alike[times[row], 0 if sources is None else sources[row]].append(row)
        for rows in alike.values():
            cells = [b""] * len(rows) if values is None else [values[row].tobytes() for row in rows]
            second = np.array(rows)[_in_second_run(cells, is_sorted=is_twice[rows[0] : rows[-1]].all())]
            earlier[second] = later[second]
        return earlier

    def may_repeat(self, stamps: np.ndarray) -> np.ndarray:
        """Whether each stamp lies in an hour that the clock may have shown twice, with the same stamps.

        That is the small hours of the Sundays on which clocks go back in Europe, North America and Australasia.
        Wall-clock times of a known zone have been told apart already. Offsets may have been changed too late.
        """
        found = np.zeros(len(stamps), dtype=bool)
        if self.kind == ("instant" if self.zone else "wall"):
            days, since_midnight = np.divmod(self.wall(stamps), DAY)
            rows = np.flatnonzero(
                (weekdays_of(days) == _SUNDAY) & (since_midnight >= HOUR) & (since_midnight < 4 * HOUR)
            )
            dates = days[rows].astype("M8[D]")
            month, day = (
                dates.astype("M8[M]").astype(np.int64) % 12 + 1,
                (dates - dates.astype("M8[M]")).astype(np.int64) + 1,
            )
            found[rows] = ((month == 10) & (day >= 25)) | (np.isin(month, (4, 11)) & (day <= 7))
        return found

    def stamp(self, time: int) -> int:
        return int(self.stamps(np.array([time]))[0])

    def times(self, stamps: np.ndarray) -> np.ndarray:
        """The inverse of `stamps`."""
        return _on_wall(stamps, self.input_zone or self.zone) if self.zone and self.kind == "wall" else stamps

    def wall(self, stamps: np.ndarray) -> np.ndarray:
        return stamps if self.zone is None else _on_wall(stamps, self.zone)

    def on_wall(self, time: int) -> int:
        """One of the input's times on the wall clock."""
        return int(self.wall(np.array([self.stamp(time)]))[0])

    def from_wall(self, wall: np.ndarray, first: bool = True) -> np.ndarray:
        """The first or last instant at which the clock showed each time. One that it skipped moves an hour on."""
        return wall if self.zone is None else _localized(wall, self.zone)[0 if first else 1]

    def shows(self, wall: np.ndarray) -> np.ndarray:
        """Whether the clock ever showed each time. It skips an hour in spring."""
        return self.wall(self.from_wall(wall)) == wall

    def keeps_step(self, step: Step) -> bool:
        """Whether steps go on evenly through a clock change, which adds or removes some."""
        return self.zone is not None and step.unit == "time" and HOUR % step.size == 0

    def snapped(self, stamps: np.ndarray, axis: Axis, positions: np.ndarray) -> np.ndarray:
        """The stamps of the steps that some stamps belong to, given those steps' positions."""
        wall = axis.times(positions)
        return stamps + wall - self.wall(stamps) if self.keeps_step(axis.step) else self.from_wall(wall)

    def limit(self, as_of: str | None, flag: str = "--as-of") -> int | None:
        """An option's time in the input's own times."""
        if as_of is None:
            return None
        counted = as_of.lstrip("-").isdigit()
        if counted != (self.kind == "step"):
            have, example = ("times", "2024-03-05T23:00") if counted else ("whole steps", "700")
            raise InputError(f"{flag}: the input has {have}, so write it like {example}, not {as_of}.")
        if counted:
            return int(as_of)
        moment, zone = datetime.fromisoformat(as_of), ZoneInfo(self.zone or "UTC")
        if self.kind == "instant":
            moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
        elif moment.tzinfo and self.zone is None:
            raise InputError(f"{flag}: {as_of} has an offset and the input has none. Drop it, or pass --timezone.")
        else:
            moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
            moment = moment.astimezone(ZoneInfo(self.input_zone) if self.input_zone else zone).replace(tzinfo=UTC)
        return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)

    def show_position(self, axis: Axis, position: int) -> str:
        return self.show(int(self.from_wall(axis.times(np.array([position])))[0]))

    def show(self, stamp: int) -> str:
        if self.kind == "step":
            return str(stamp)
        shown = str(
            self.wall(np.array([stamp])).astype("M8[us]").astype("M8[D]" if self.kind == "date" else "M8[s]")[0]
        )
        return shown.replace("T", " ")


def _in_second_run(cells: list[bytes], is_sorted: bool) -> list[bool]:
    """For the rows of one time in a repeated hour, from their values. `is_sorted` says that they stand together.

    A value that comes again is a copy, and new values take turns, as corrections do. But where many rows stand
    together, they are those of several meters in an input that is sorted by time.
    """
    different = len(set(cells))
    if different == 1 or (is_sorted and different > 2):
        return [2 * place >= len(cells) for place in range(len(cells))]
    runs: dict[bytes, bool] = {}
    second = [True]
    for cell in cells:
        second.append(runs.setdefault(cell, not second[-1]))
    return second[1:]


def now() -> datetime:
    return datetime.now(UTC)


def present_time(kind: TimeKind, zone: str | None) -> str:
    """The machine's clock as an option's time. Times without any zone are taken to be on this machine's wall clock."""
    moment = now().replace(microsecond=0)
    if kind == "instant" or (kind == "wall" and zone):
        return moment.astimezone(ZoneInfo(zone or "UTC")).isoformat()
    return moment.astimezone(ZoneInfo(zone) if zone else None).replace(tzinfo=None).isoformat()


def _remembered(convert: Callable[[np.ndarray, str], np.ndarray]) -> Callable[[np.ndarray, str], np.ndarray]:
    """A fleet's series mostly have the same times, and a call to pandas takes longer than many to NumPy."""

    @lru_cache(_REMEMBERED)
    def of_bytes(times: bytes, zone: str) -> np.ndarray:
        return convert(np.frombuffer(times, np.int64), zone)

    @wraps(convert)
    def converted(times: np.ndarray, zone: str) -> np.ndarray:
        return convert(times, zone) if len(times) > _MOST_REMEMBERED_TIMES else of_bytes(times.tobytes(), zone).copy()

    return converted


@_remembered
def _on_wall(stamps: np.ndarray, zone: str) -> np.ndarray:
    return pd.DatetimeIndex(stamps.view("M8[us]"), tz="UTC").tz_convert(zone).tz_localize(None).asi8


@_remembered
def _localized(wall: np.ndarray, zone: str) -> np.ndarray:
    """(2, times) the first and the last instant of each wall-clock time."""
    index = pd.DatetimeIndex(wall.view("M8[us]"))
    # pandas asks whether a time is summer time, which is the first of the two in every zone but Ireland's.
    readings = [
        index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent=timedelta(hours=1)).asi8
        for summer in (True, False)
    ]
    return np.array([np.minimum(*readings), np.maximum(*readings)])
