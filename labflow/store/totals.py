"""Exact counts of rows by value, from the running totals and the few entries that they have yet to take in."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeVar

from sqlalchemy import Column, func, select

from labflow.store.prepared import Prepared
from labflow.store.reader import Reader
from labflow.store.tables.bench import pools, readings, samples, tasks
from labflow.store.tables.derived import TAKEN_IN, total_changes, totals

E = TypeVar("E", bound=StrEnum)

_STORED = Prepared(select(totals))
_BY_VALUE = (samples.c.state, samples.c.status, samples.c.release, pools.c.state, tasks.c.kind, readings.c.kind)


@dataclass(frozen=True, slots=True)
class Totals:
    amounts: Counter[str]

    def of(self, column: Column[Any], values: type[E]) -> dict[E, int]:
        return {value: self.amounts[_name(column, value)] for value in values}

    def filled(self, column: Column[Any]) -> int:
        """How many rows have any value in the column."""
        start = _name(column)
        return sum(amount for name, amount in self.amounts.items() if name.startswith(start))


def read_totals(reader: Reader) -> Totals:
    amounts = Counter({row[0]: row[1] for row in reader.fetch(_STORED)})
    if (taken := amounts.pop(TAKEN_IN, 0)) < (head := reader.head()):
        since = select(total_changes.c.name, total_changes.c.amount).where(total_changes.c.seq.between(taken + 1, head))
        for name, amount in reader.execute(since):
            amounts[name] += amount
    return Totals(amounts)


def count_afresh(reader: Reader) -> Totals:
    """The same from the tables themselves, which reads every row."""
    amounts: Counter[str] = Counter()
    for column in _BY_VALUE:
        for value, amount in reader.execute(select(column, func.count()).where(column.is_not(None)).group_by(column)):
            amounts[_name(column, value)] = amount
    amounts[_name(readings.c.supersedes)] = reader.execute(select(func.count(readings.c.supersedes))).scalar_one()
    return Totals(amounts)


def _name(column: Column[Any], value: str = "") -> str:
    return f"{column.table.name}.{column.name}.{value}"
