"""Stage 3: the join that finds the matches. No vector is in it, and nothing after it compares labels again.

Each origin's label sequence is joined to the sequences of a history that end in the same label. Spark compares it with
each of them, and gives the cycles that followed, with the number of labels that agree. The history may be a case's own,
a pool's library or a block of a long series: a `lender` tells them apart.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Annotated

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparkpsf.cases.fit import Depths, by_case
from sparkpsf.patterns.matching import Labeling
from sparkpsf.patterns.sequences import Sequences, before_cycles, before_origins
from sparkpsf.results.arrow import as_lists

LENT = -1  # the `lender` of a history from another task. That of a case's own is the case's index in its bundle
_KEYS = ("bundle", "lender", "labeling", "label")
_INT = pa.int32()
_INTS, _WORDS = pa.list_(_INT), pa.list_(pa.list_(pa.int64()))

# Both sides have a row for each last `label` in each labelling. `case` is an index in the bundle, and `labeling` one in
# that case's labellings. The origins' side has the `origins`, their `rows` in the labelling's depths, and as
# (origins, words) the sequences `before_origins`.
_ORIGINS = pa.struct(
    {"case": _INT, "labeling": _INT, "label": _INT, "origins": _INTS, "rows": _INTS, "before_origins": _WORDS}
)
# The history's side has the `cycles` that followed the label, in order, and as (words, cycles) the sequences
# `before_cycles`. Lent cycles have negative numbers, so they lie before every origin. `ends` is as in `Sequences`.
_HISTORY = pa.struct(
    {"lender": _INT, "labeling": _INT, "label": _INT, "cycles": _INTS, "before_cycles": _WORDS, "ends": pa.int64()}
)
Origins = Annotated[pa.StructArray, pa.list_(_ORIGINS)]
Histories = Annotated[pa.StructArray, pa.list_(_HISTORY)]

# The SQL below uses `transform`, which newer Sparks compile, and not `zip_with`, which takes three times as long.
# How many of the latest labels in two words agree. Their XOR is 0 as far as they do. Subtracting 1 turns just those
# bits on, and each whole field among them has one bit in `ends`.
_AGREEING = "smallint(bit_count(((word ^ own) - 1) & ~(word ^ own) & ends))"
# Word n before each cycle that had ended at origin i. The others are among the few `late` cycles.
_KNOWN = "slice(before_cycles[n], 1, size(cycles) - size(filter(late, cycle -> cycle >= origins[i])))"
# A long window has several words, and the older ones count only where all of the newer one agrees.
_DEPTHS = f"""
    transform(before_origins, (sequence, i) -> aggregate(
        transform(sequence, (own, n) -> transform({_KNOWN}, word -> {_AGREEING})),
        CAST(array() AS array<smallint>),
        (older, newer) -> IF(
            size(older) = 0, newer, transform(newer, (depth, j) -> IF(depth < bit_count(ends), depth, depth + older[j]))
        )
    ))
"""


def join_matches(origins: DataFrame, histories: DataFrame, partitions: int | None = None) -> DataFrame:
    """The matches: `cycles[j]` followed the last `depths[i][j]` labels before `origins[i]`.

    An origin's depths stop before the first cycle that had not ended by then. A row for each match would take Spark
    several times as long as these arrays do.

    Both sides have a `bundle`, and the origins the `lender` in whose history they are sought. The origins' further
    columns are passed on.
    """
    if partitions:
        origins, histories = (side.repartition(partitions, *_KEYS) for side in (origins, histories))
    kept = [name for name in origins.columns if name not in ("label", "before_origins")]
    origins = origins.withColumn("first_origin", F.array_min("origins"))
    pairs = histories.join(origins.hint("shuffle_hash"), list(_KEYS), "inner")
    # As a generator's result, `late` is computed once for a row. Spark would inline a plain column for each origin.
    late = F.explode(F.array(F.expr("filter(cycles, cycle -> cycle >= first_origin)")))
    return pairs.withColumn("late", late).select(*kept, "cycles", F.expr(_DEPTHS).alias("depths"))


def origins_in(labelled: DataFrame, *further: str) -> DataFrame:
    """The column `origins` as a side of the join, for matches in each case's own history."""
    return labelled.select("bundle", *further, F.inline("origins")).withColumn("lender", F.col("case"))


def histories_in(labelled: DataFrame) -> DataFrame:
    """The column `histories` as a side of the join."""
    return labelled.select("bundle", F.inline("histories"))


def origins_of(labelings: Sequence[Sequence[Labeling]]) -> pa.StructArray:
    """From each case's labellings."""
    flat, places = list(chain(*labelings)), _places(labelings)
    origins, firsts = np.concatenate([[], *(x.origins for x in flat)]), np.cumsum([0, *(len(x.origins) for x in flat)])

    def rows(found: Sequences) -> list[np.ndarray | pa.Array]:
        own, last, edges = _by_label(found)
        numbers = as_lists(edges, origins[firsts[found.labelings] + found.places])
        sequences = as_lists(np.arange(len(found.last) + 1) * len(found.words), found.words.T.ravel())
        return [*places[:, own], last, numbers, as_lists(edges, found.places), as_lists(edges, sequences)]

    return _structs(_ORIGINS, [rows(each) for each in before_origins(flat) if len(each.last)])


def histories_of(labelings: Sequence[Sequence[Labeling]], lent: bool = False) -> pa.StructArray:
    """From each case's labellings, or from those of one history that is `lent`."""
    flat, (cases, numbers) = list(chain(*labelings)), _places(labelings)

    def rows(found: Sequences) -> list[np.ndarray | pa.Array]:
        (own, last, edges), words = _by_label(found), len(found.words)
        cycles = as_lists(edges, found.places - lent * len(flat[own[0]].labels))
        by_word = pa.concat_arrays([as_lists(edges, word) for word in found.words])
        by_label = by_word.take(np.arange(len(by_word)).reshape(words, -1).T.ravel())
        sequences = as_lists(np.arange(len(own) + 1) * words, by_label)
        lenders = np.full(len(own), LENT) if lent else cases[own]
        return [lenders, numbers[own], last, cycles, sequences, np.full(len(own), found.ends)]

    return _structs(_HISTORY, [rows(each) for each in before_cycles(flat) if len(each.last)])


def _by_label(found: Sequences) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each run of sequences with one labelling and last label: those two. And the runs' edges."""
    firsts = np.flatnonzero(np.diff(found.labelings, prepend=-1) | np.diff(found.last, prepend=-1))
    return found.labelings[firsts], found.last[firsts], np.append(firsts, len(found.last))


def _places(labelings: Sequence[Sequence[Labeling]]) -> np.ndarray:
    """(2, all labellings) each one's case, and its index among that case's."""
    pairs = [(case, number) for case, own in enumerate(labelings) for number in range(len(own))]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2).T


def _structs(kind: pa.StructType, parts: list[list[np.ndarray | pa.Array]]) -> pa.StructArray:
    names = [each.name for each in kind]
    return pa.concat_arrays([pa.array([], kind), *(pa.StructArray.from_arrays(x, names).cast(kind) for x in parts)])


def depths_of(matches: pa.Table, shapes: Sequence[Sequence[tuple[int, int]]]) -> Depths:
    """Rows of the join's output as arrays. `shapes` has the origins and cycles of each case's labellings."""
    origins, widths = np.array([*chain(*shapes)], dtype=np.int64).reshape(-1, 2).T
    edges, firsts = np.cumsum([0, *(origins * widths)]), np.cumsum([0, *map(len, shapes)])
    cells = np.zeros(edges[-1], dtype=np.uint8)
    for batch in matches.to_batches():
        case, labeling, lender = (batch[name].to_numpy() for name in ("case", "labeling", "lender"))
        pairs = np.repeat(np.arange(len(batch)), batch["rows"].value_lengths())  # each origin's row of the batch
        own = (firsts[case] + labeling)[pairs]
        # Lent cycles count back from the end of their origin's row.
        starts = edges[own] + (batch["rows"].flatten().to_numpy() + (lender == LENT)[pairs]) * widths[own]
        depths = batch["depths"].flatten()
        counts = depths.value_lengths().to_numpy()
        in_values = np.repeat(batch["cycles"].offsets.to_numpy()[pairs] - (counts.cumsum() - counts), counts)
        cycles = batch["cycles"].values.to_numpy().take(in_values + np.arange(len(in_values)))
        cells[np.repeat(starts, counts) + cycles] = depths.flatten().to_numpy()
    found = zip(np.split(cells, edges[1:-1]), origins, widths, strict=False)
    return by_case([each.reshape(height, width) for each, height, width in found], shapes)
