"""A case or a block as a row of its own, since each goes its own way to the others of its pool."""

from dataclasses import dataclass

from pyspark.sql import DataFrame

from sparkpsf.cases.case import Case, Pool
from sparkpsf.cases.pools import Block
from sparkpsf.spark.stage import Stage
from sparkpsf.spark.stages.cycles import Cycles, Holder

CASES_PER_BATCH = 16  # about a megabyte of hourly years


@dataclass(frozen=True)
class CyclesRow(Cycles):
    name: str
    pool: Pool | None

    @staticmethod
    def of_one(holder: Holder) -> "CyclesRow":
        return CyclesRow(**vars(Cycles.of([holder])), name=holder.name, pool=holder.pool)

    def case(self) -> Case:
        return self.holders(Case)[0]

    def block(self) -> Block:
        return self.holders(Block)[0]


def to_cycles(holders: Stage[Holder]) -> DataFrame:
    return holders.map(CyclesRow.of_one).to_frame(CyclesRow, CASES_PER_BATCH)


def cases_in(cycles: DataFrame) -> Stage[Case]:
    return Stage.of(cycles, CyclesRow).map(CyclesRow.case)


def blocks_in(cycles: DataFrame) -> Stage[Block]:
    return Stage.of(cycles, CyclesRow).map(CyclesRow.block)
