"""`--since`, as far as it can be decided without reading an input: from the dates in its folders' names.

This only spares work. It errs by a margin towards reading, and the rows themselves are cut exactly afterwards.
"""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from sparkpsf.errors import InputError
from sparkpsf.read.detect.detect import detect_table
from sparkpsf.read.files.load import load_head
from sparkpsf.read.files.locate import File, Files
from sparkpsf.read.options import ReadOptions
from sparkpsf.timeline.months import DAY

MARGIN = 2 * DAY  # covers any zone, and a folder that is named for the day on which it was delivered

# day=2024-03-05, 20240305, year=2024/month=3/day=5, 2024/03/05, and the same without a day or a month.
_PART = r"/(?:\w+=)?"
_DATED = re.compile(rf"{_PART}((?:19|20)\d\d)(?:(?:-|{_PART})(\d\d?)(?:(?:-|{_PART})(\d\d?))?|(\d\d)(\d\d))?(?=/)")


def roughly(moment: str) -> int | None:
    """A time as its digits stand, in whichever zone. None for a step."""
    if moment.lstrip("-").isdigit():
        return None
    return int(np.datetime64(datetime.fromisoformat(moment).replace(tzinfo=None), "us").astype(np.int64))


def _span(file: File) -> tuple[int, int] | None:
    """The first and last moment of the period that a file's folders are named for."""
    found = list(_DATED.finditer("/" + file.relative))
    if not found:
        return None
    year, month, day = found[-1][1], found[-1][2] or found[-1][4], found[-1][3] or found[-1][5]
    try:
        start = np.datetime64("-".join([year, *(x.zfill(2) for x in (month, day) if x)]))
    except ValueError:
        return None
    first, after = (int(each.astype("M8[us]").astype(np.int64)) for each in (start, start + 1))
    return first, after - 1


def recent_files(files: Files, options: ReadOptions, as_of: str | None) -> Files:
    """Without those whose folders are dated well before `--since`."""
    spans = [_span(file) for file in files.files]
    if not options.since or None in spans:
        return files
    starts, ends = np.array(spans).T
    back = options.since_days and options.since_days * DAY
    reference = roughly(options.since) if back is None else roughly(as_of) if as_of else int(starts.max())
    if reference is None:
        return files
    old = ends < reference - (back or 0) - MARGIN
    dropped = [file for file, is_old in zip(files.files, old, strict=True) if is_old]
    if not dropped or old.all():
        return files
    if not all(_is_before(files, file, int(ends[old].max()), options) for file in (dropped[0], dropped[-1])):
        return files
    return replace(files, files=tuple(file for file, is_old in zip(files.files, old, strict=True) if not is_old))


def latest_files(files: Files) -> Files:
    """Those in the folders with the latest dates, or all if the folders have none."""
    spans = [_span(file) for file in files.files]
    if None in spans:
        return files
    starts = np.array(spans)[:, 0]
    return replace(
        files, files=tuple(x for x, start in zip(files.files, starts, strict=True) if start >= starts.max() - MARGIN)
    )


def _is_before(files: Files, file: File, time: int, options: ReadOptions) -> bool:
    """A folder's date may be something else than its rows', such as when a meter was fitted. A file's head tells."""
    try:
        head = load_head(replace(files, files=(file,)), options)
        timing = detect_table(head, options).timing
    except InputError:
        return False
    return timing.kind != "step" and int(timing.read(head.table)[0].max()) <= time + MARGIN
