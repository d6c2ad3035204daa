from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparkpsf.results.arrow import Floats, from_batches, schema_of, to_batches


@dataclass
class Inner:
    name: str
    vectors: list[bytes]


@dataclass
class Outer:
    count: int | None
    one: Inner | None
    several: list[Inner] | None
    values: Floats | None


def inner(name, *vectors):
    return Inner(name, list(vectors))


def test_the_annotations_are_the_schema():
    nested = pa.struct({"name": pa.string(), "vectors": pa.list_(pa.binary())})
    expected = {"count": pa.int64(), "one": nested, "several": pa.list_(nested), "values": pa.list_(pa.float64())}
    assert schema_of(Outer) == pa.schema(expected)


def test_records_come_back_whole_from_any_slice_of_a_batch():
    records = [
        Outer(1, inner("a", b"x", b"yz"), [inner("b"), inner("c", b"")], None),
        Outer(None, None, None, None),
        Outer(3, inner("d"), [], None),
        Outer(4, None, [inner("e", b"w")], None),
    ]
    (batch,) = to_batches(records, Outer, 10)
    for start in range(4):
        assert list(from_batches([batch[start:]], Outer)) == records[start:]


def test_nan_is_written_as_null_and_read_as_nan():
    (batch,) = to_batches([Outer(0, None, None, np.array([1.5, np.nan]))], Outer, 10)
    assert batch["values"].to_pylist() == [[1.5, None]]
    np.testing.assert_array_equal(next(from_batches([batch], Outer)).values, [1.5, np.nan])
