"""`--since`, as far as it can be decided without reading an input: from the dates in its folders' names.

This only spares work. It errs by a margin towards reading, and the rows themselves are cut exactly afterwards. A name
is no proof, so a file is left out only if it was last changed before the wanted rows, or has been looked into.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from sparkpsf.errors import InputError
from sparkpsf.read.detect.detect import read_as_given
from sparkpsf.read.files.align_columns import ColumnAlignment
from sparkpsf.read.files.load import PartReader, load_head
from sparkpsf.read.files.locate import File, Files
from sparkpsf.read.formats.parquet import open_parquet
from sparkpsf.read.options import ReadOptions
from sparkpsf.read.parse.numbers import BAD
from sparkpsf.read.reader import RowReader
from sparkpsf.read.table import RawTable
from sparkpsf.timeline.months import DAY, SECOND
from sparkpsf.timeline.strays import latest_time

MARGIN = 2 * DAY  # covers any zone, and a folder that is named for the day on which it was delivered

# day=2024-03-05, 20240305, year=2024/month=3/day=5, 2024/03/05, and the same without a day or a month.
_PART = r"/(?:\w+=)?"
_DATED = re.compile(rf"{_PART}((?:19|20)\d\d)(?:(?:-|{_PART})(\d\d?)(?:(?:-|{_PART})(\d\d?))?|(\d\d)(\d\d))?(?=/)")

# Of each kind of folder, the driver looks into this many files: as many as it reads in about a second.
_MOST_CHECKED = 64
_FEWEST_CHECKED = 4
_CHECKED_BYTES = 32_000_000
_MOST_OPENED = 1000  # old files that were changed lately. Any further ones are read with the rest
_TAIL_BYTES = 1_000_000  # of a text file. Whether it is sorted by time or by series, its end has its latest times
_LATEST_DATES = 5  # show the fleet's usual end, even if a few are those of stray stamps


def roughly(moment: str) -> int | None:
    """A time as its digits stand, in whichever zone. None for a step."""
    if moment.lstrip("-").isdigit():
        return None
    return int(np.datetime64(datetime.fromisoformat(moment).replace(tzinfo=None), "us").astype(np.int64))


@dataclass(frozen=True)
class DatedFiles:
    """Files whose folders are named for the times of their rows.

    spans: (files, 2) the first and last moment of each one's period.
    ids, keys: the id columns, and the series that were seen while the dates were checked.
    last_time: finds the latest time in the whole of a file.
    """

    files: Files
    spans: np.ndarray
    ids: tuple[str, ...]
    keys: frozenset[str]
    last_time: Callable[[File], int | None]

    @classmethod
    def of(cls, files: Files, options: ReadOptions, since: int | None) -> "DatedFiles | None":
        """None unless the rows bear the names out. 2010 may be a postcode, and a date that of a meter's fitting.

        None also if nothing would be left out. `since` is None while it waits for the fleet's usual end.
        """
        found = [_span(file) for file in files.files]
        if None in found:
            return None
        spans = np.array(found)
        latest_since = spans.max() - (options.since_days or 0) * DAY if since is None else since
        if spans[:, 1].min() + MARGIN >= latest_since:
            return None
        try:
            head = load_head(files, options)
            reader = read_as_given(head, options)
        except InputError:
            return None
        wanted = list(dict.fromkeys([*reader.ids, *reader.timing.columns]))
        parts = PartReader(ColumnAlignment(head.table.schema, head.name), wanted, options)
        keys: set[str] = set()
        for indices in _samples(files):
            ends = {
                index: _last_time(partial(_tail, files, files.files[index], parts), reader, keys) for index in indices
            }
            seen = np.array([(*spans[index], end) for index, end in ends.items() if end is not None]).reshape(-1, 3)
            starts, stops, lasts = seen.T
            # A file of corrections may end long before its folder's date, but most do not.
            if (lasts > stops + MARGIN).any() or np.count_nonzero(lasts >= starts - MARGIN) <= len(seen) / 2:
                return None

        def last_time(file: File) -> int | None:
            return _last_time(partial(parts.parts, file, files.content(file)), reader, set())

        return cls(files, spans, reader.ids, frozenset(keys), last_time)

    def latest(self) -> Files:
        starts = self.spans[:, 0]
        return self._only(starts >= np.unique(starts)[-_LATEST_DATES:][0])

    def since(self, time: int) -> Files:
        """Without those that have no rows from a time on, unless none has."""
        recent = self.spans[:, 1] >= time - MARGIN
        files_left, bytes_left = _MOST_OPENED if self.files.is_local else _FEWEST_CHECKED, _CHECKED_BYTES
        for index in np.flatnonzero(~recent):
            file = self.files.files[index]
            if file.entry.changed is None or file.entry.changed * SECOND >= time - MARGIN:
                files_left, bytes_left = files_left - 1, bytes_left - (file.entry.size or 0)
                is_opened = min(files_left, bytes_left) >= 0
                recent[index] = not is_opened or (self.last_time(file) or -np.inf) >= time - MARGIN
        return self._only(recent) if recent.any() else self.files

    def _only(self, kept: np.ndarray) -> Files:
        return replace(self.files, files=tuple(self.files.files[index] for index in np.flatnonzero(kept)))


def _span(file: File) -> tuple[int, int] | None:
    """The first and last moment of the period that a file's folders are named for. The most exact name counts."""
    found = max(
        _DATED.finditer("/" + file.relative), key=lambda x: (sum(map(bool, x.groups())), x.start()), default=None
    )
    if found is None:
        return None
    year, month, day = found[1], found[2] or found[4], found[3] or found[5]
    try:
        start = np.datetime64("-".join([year, *(x.zfill(2) for x in (month, day) if x)]))
    except ValueError:
        return None
    following = start + np.timedelta64(1, "D" if day else "M" if month else "Y")
    first, after = (int(each.astype("M8[us]").astype(np.int64)) for each in (start, following))
    return first, after - 1


def _samples(files: Files) -> Iterator[list[int]]:
    """For each way in which folders are named, the indices of some files, spread evenly from the first to the last."""
    kinds = defaultdict(list)
    for index, file in enumerate(files.files):
        kinds[tuple(re.sub("[0-9]+", "", name[0]) for name in _DATED.finditer("/" + file.relative))].append(index)
    for indices in kinds.values():
        size = np.mean([files.files[index].entry.size or 0 for index in indices])
        count = (
            int(np.clip(_CHECKED_BYTES / size, _FEWEST_CHECKED, _MOST_CHECKED)) if files.is_local else _FEWEST_CHECKED
        )
        yield [indices[at] for at in np.unique(np.linspace(0, len(indices) - 1, count).round().astype(int))]


def _last_time(parts: Callable[[], Iterator[RawTable]], reader: RowReader, keys: set[str]) -> int | None:
    """The latest time in some parts of a file, whose series are added to `keys`. None if it cannot be read."""
    times = []
    try:
        for raw in parts():
            read, _ = reader.timing.read(raw.table)
            times.append(latest_time(read[read != BAD]))
            keys.update(reader.keys_before(raw.table, None))
    except InputError:
        return None
    return max((each for each in times if each is not None), default=None)


def _tail(files: Files, file: File, parts: PartReader) -> Iterator[RawTable]:
    content, size = files.content(file), file.entry.size or 0
    if content.is_packed or content.format == "workbook" or size <= _TAIL_BYTES:
        return parts.parts(file, content)
    if content.format == "text":
        return parts.parts(file, content, size - _TAIL_BYTES, size)
    with open_parquet(content) as opened:
        return parts.parts(file, content, opened.num_row_groups - 1, opened.num_row_groups)
