"""Releasing results to the clinic."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sqlalchemy import ColumnElement, func, select

from labflow.deconvolution.numbers import quoted
from labflow.errors import Conflict, NotFound, Refusal
from labflow.store.ledger import Ledger
from labflow.store.reader import BATCH, KEYS
from labflow.store.tables.bench import ResultRow, SampleRow, results, samples
from labflow.workflow.case import load_pool, load_sample
from labflow.workflow.desk import Desk, Progress
from labflow.workflow.records import ReleasedResult
from labflow.workflow.roles import Act
from labflow.workflow.staleness import require_fresh
from labflow.workflow.states import Event, Release, require
from labflow.workflow.text import scanned
from labflow.workflow.versions import issue
from labflow.workflow.views import result_view

_NAMED = select(samples).where(samples.c.barcode.in_(KEYS))


@dataclass(frozen=True, slots=True)
class Released:
    """`held` counts the results that were passed over because they may not go out yet."""

    released: tuple[str, ...]
    held: int


class Releasing(Desk):
    def release(self, sample_ids: Iterable[str], *, as_of: int | None = None) -> Released:
        """Release these samples' results: all of them or, if any cannot go, none."""
        names = list(
            dict.fromkeys(scanned(name) for name in ([sample_ids] if isinstance(sample_ids, str) else sample_ids))
        )
        with self._write(Act.RELEASE) as ledger:
            rows = {
                row[0]: SampleRow(*row) for row in ledger.among(_NAMED, [name for name in names if name.isprintable()])
            }
            refusals = []
            for name in names:
                try:
                    _require_ready(name, rows.get(name))
                except Refusal as refusal:
                    refusals.append(refusal)
            if len(refusals) == 1:
                raise refusals[0]
            if refusals:
                raise Conflict("Nothing was released.", map(str, refusals))
            return Released(tuple(_release(ledger, [rows[name] for name in names], as_of)), 0)

    def release_ready(
        self, *, pool: str | None = None, as_of: int | None = None, progress: Progress | None = None
    ) -> Released:
        """Release every result that is ready, in the whole lab or in one pool."""
        with self._write(Act.RELEASE) as ledger:
            scope: list[ColumnElement[bool]] = []
            if pool is not None:
                case, row = load_pool(ledger, self._catalogue, pool)
                scope = [samples.c.barcode.in_(list(case.samples)), samples.c.pool == row.barcode]
            ready, held = (
                ledger.execute(select(func.count()).where(samples.c.release == state.value, *scope)).scalar_one()
                for state in (Release.READY, Release.HELD)
            )
            page = select(samples).where(samples.c.release == Release.READY.value, *scope).order_by(samples.c.seq)
            released: list[str] = []
            after = 0
            while rows := ledger.rows(SampleRow, page.where(samples.c.seq > after).limit(BATCH)):
                released += _release(ledger, rows, as_of)
                after = rows[-1].seq
                if progress:
                    progress(len(released), ready)
        return Released(tuple(released), held)

    def versions(self, sample: str) -> list[ReleasedResult]:
        """Every released version of a sample's result, oldest first."""
        with self._read() as reader:
            _, row = load_sample(reader, self._catalogue, sample)
            found = select(results).where(results.c.sample == row.barcode).order_by(results.c.version)
            return [
                result_view(version, self._catalogue.by_id(reader, version.protocol_id).protocol.unit)
                for version in reader.rows(ResultRow, found)
            ]


def _require_ready(name: str, row: SampleRow | None) -> None:
    if row is None:
        raise NotFound(f"No sample has the barcode {quoted(name)}. To release a pool's results, give it as --pool.")
    require(row, Event.RELEASE)
    if row.release is None:
        raise Conflict(f"The rejection of {name} has been released already.")
    if row.release == Release.HELD:
        raise Conflict(
            f"{name} was not tested, and its pool {row.pool} is discordant. A supervisor decides first: "
            f"labflow pool review {row.pool} --accept or --retest"
        )


def _release(ledger: Ledger, rows: list[SampleRow], as_of: int | None) -> Iterator[str]:
    require_fresh(ledger, as_of, [tube for row in rows for tube in (row.barcode, row.pool)])
    for row in rows:
        issue(ledger, row)
        ledger.record("result.release", subject=row.barcode, pool=row.pool)
        yield row.barcode
