"""A case is all that the rule needs at once: a pool with its samples, re-pools and readings, or a lone sample."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from operator import attrgetter, itemgetter

from sqlalchemy import exists, func, select

from labflow.deconvolution.numbers import quoted
from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.reading import Reading
from labflow.deconvolution.rule import NO_RESULT, Outcome, deconvolve, own_call
from labflow.deconvolution.spelling import Kind
from labflow.deconvolution.terms import Member, Mix, Pool, Readings
from labflow.errors import NotFound
from labflow.store.prepared import Prepared
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.bench import (
    RETRACTION,
    PoolRow,
    ReadingRow,
    SampleRow,
    TaskRow,
    members,
    pools,
    readings,
    samples,
    tasks,
    tubes,
)
from labflow.store.tables.imports import HeldRow, doubts, held_rows, run_holds
from labflow.workflow.barcodes import likeness, lookalikes
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.records import ProtocolVersion
from labflow.workflow.states import HeldState, PoolState, RunState, SampleState
from labflow.workflow.text import scanned


def amount(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def reading_of(row: ReadingRow) -> Reading:
    return Reading(Kind(row.kind), amount(row.value))


@dataclass(slots=True)
class Case:
    """`samples` are in pool order, `repools` and `readings` oldest first. Commands keep it in step with the store."""

    version: ProtocolVersion
    pool: PoolRow | None = None
    samples: dict[str, SampleRow] = field(default_factory=dict)
    scores: dict[str, float | None] = field(default_factory=dict)
    repools: dict[str, tuple[str, ...]] = field(default_factory=dict)
    readings: list[ReadingRow] = field(default_factory=list)
    tasks: dict[str, TaskRow] = field(default_factory=dict)
    #: Imported rows of this analyte that wait for a person: for these tubes, or for unknown ones that look like them.
    held: list[HeldRow] = field(default_factory=list)
    #: Imported rows of this analyte that were held like those, and no longer wait.
    closed: list[HeldRow] = field(default_factory=list)
    #: The ids of its readings whose run waits for a supervisor.
    doubted: set[int] = field(default_factory=set)
    #: The samples whose released results were withdrawn or amended when the case was last settled.
    recalled: list[str] = field(default_factory=list)

    @property
    def protocol(self) -> Protocol:
        return self.version.protocol

    @property
    def pool_id(self) -> str | None:
        return self.pool.barcode if self.pool else None

    @property
    def voided(self) -> bool:
        return self.pool is not None and self.pool.state == PoolState.VOIDED

    @property
    def tubes(self) -> list[str]:
        return [*([self.pool.barcode] if self.pool else []), *self.repools, *self.samples]

    def ever_read(self, tube: str | None = None) -> list[ReadingRow]:
        """The readings, whether or not they still stand, without the rows that retract them."""
        return [row for row in self.readings if row.kind != RETRACTION and tube in (None, row.tube)]

    def standing(self, tube: str | None = None) -> list[ReadingRow]:
        """The readings that have been neither corrected nor retracted."""
        superseded = {row.supersedes for row in self.readings}
        return [row for row in self.ever_read(tube) if row.id not in superseded]

    def counts(self, row: ReadingRow) -> bool:
        """Whether a result can rest on the reading, or on the correction that has taken its place."""
        return self.successor(row).kind not in (Kind.INVALID, RETRACTION)

    def meant_by(self, held: HeldRow) -> list[str]:
        """The tubes that a held row is, or may be, for."""
        return [tube for tube in self.tubes if tube == held.tube or (held.near and held.near == likeness(tube))]

    def successor(self, row: ReadingRow) -> ReadingRow:
        """The reading or the retraction that now stands in this one's place, which may be itself."""
        for later in self.readings:
            if later.supersedes == row.id:
                row = later
        return row

    def intervals(self) -> Readings:
        found: dict[str, list[Reading]] = {}
        for row in self.standing():
            found.setdefault(row.tube, []).append(reading_of(row))
        return found

    def as_pool(self) -> Pool:
        assert self.pool is not None
        pooled = tuple(
            Member(
                name,
                self.scores[name],
                amount(row.volume),
                row.urgent,
                row.state == SampleState.REJECTED,
                bool(row.own_test),
            )
            for name, row in self.samples.items()
        )
        repools = tuple(Mix(tube, names) for tube, names in self.repools.items())
        return Pool(self.pool.barcode, pooled, repools, self.pool.test_all)

    def outcome(self) -> Outcome:
        """What the rule derives from the readings."""
        intervals = self.intervals()
        if self.pool:
            return deconvolve(self.protocol, self.as_pool(), intervals)
        ((name, row),) = self.samples.items()
        call = NO_RESULT if row.state == SampleState.REJECTED else own_call(self.protocol, intervals.get(name, ()))
        return Outcome(None, {name: call}, (), None)


_LOCATE = Prepared(
    select(tubes.c.barcode, func.coalesce(tubes.c.pool, samples.c.pool))
    .outerjoin(samples, samples.c.barcode == tubes.c.barcode)
    .where(tubes.c.barcode.in_(KEYS))
)
_POOLS = Prepared(
    select(members.c.mix, members.c.score, pools, samples)
    .select_from(tubes)
    .join(pools, pools.c.barcode == tubes.c.pool)
    .join(members, members.c.mix == tubes.c.barcode)
    .join(samples, samples.c.barcode == members.c.sample)
    .where(tubes.c.pool.in_(KEYS))
    .order_by(tubes.c.seq, members.c.position)
)
_SAMPLE_STARTS = 2 + len(PoolRow.columns)
_SAMPLES = Prepared(select(samples).where(samples.c.barcode.in_(KEYS)))
RUN_HELD = run_holds.c.state == RunState.HELD.value
_DOUBTED = exists().where(doubts.c.reading == readings.c.id, doubts.c.hold.in_(select(run_holds.c.id).where(RUN_HELD)))
_READINGS = Prepared(select(readings, _DOUBTED).where(readings.c.tube.in_(KEYS)))
_TASKS = Prepared(select(tasks).where(tasks.c.tube.in_(KEYS)))
_HELD = Prepared(select(held_rows).where(held_rows.c.tube.in_(KEYS)))
_NEAR = Prepared(select(held_rows).where(held_rows.c.near.in_(KEYS)))
_TAKEN = Prepared(select(tubes.c.barcode).where(tubes.c.barcode.in_(KEYS)))


def load_case(reader: Reader, catalogue: Catalogue, tube: str) -> Case:
    name = scanned(tube)
    case = load_cases(reader, catalogue, [name]).get(name)
    if case is None:
        raise unknown_tube(reader, name)
    return case


def load_sample(reader: Reader, catalogue: Catalogue, sample: str) -> tuple[Case, SampleRow]:
    case = load_case(reader, catalogue, sample)
    if row := case.samples.get(scanned(sample)):
        return case, row
    raise NotFound(f"{scanned(sample)} is a pool or a re-pool, not a sample. See: labflow pool show {case.pool_id}")


def load_pool(reader: Reader, catalogue: Catalogue, pool: str) -> tuple[Case, PoolRow]:
    case = load_case(reader, catalogue, pool)
    if case.pool and case.pool.barcode == scanned(pool):
        return case, case.pool
    way_on = f"It belongs to pool {case.pool_id}." if case.pool else f"See: labflow sample show {scanned(pool)}"
    raise NotFound(f"{scanned(pool)} is not a pool. {way_on}")


def sample_row(reader: Reader, catalogue: Catalogue, sample: str) -> SampleRow:
    """One sample without its case. The slower way is taken only to word the refusal."""
    name = scanned(sample)
    found = reader.fetch(_SAMPLES, [name]) if name.isprintable() else []
    return SampleRow(*found[0]) if found else load_sample(reader, catalogue, sample)[1]


def taken(reader: Reader, barcodes: Iterable[str]) -> set[str]:
    """Those of the barcodes that some tube already has."""
    return {row[0] for row in reader.among(_TAKEN, barcodes)}


def unknown_tube(reader: Reader, tube: str) -> NotFound:
    near = lookalikes(reader, [tube]).get(likeness(tube))
    way_on = f"Did you mean {min(near)}?" if near else "Scan it again, or register the sample first."
    return NotFound(f"No sample, pool or re-pool has the barcode {quoted(tube)}. {way_on}")


def load_cases(reader: Reader, catalogue: Catalogue, barcodes: Iterable[str]) -> dict[str, Case]:
    """The case of each known tube, in a few queries however many there are. Tubes of one pool share one `Case`."""
    home = {row[0]: row[1] for row in reader.among(_LOCATE, {tube for tube in barcodes if tube.isprintable()})}
    pooled: dict[str, Case] = {}
    for row in reader.among(_POOLS, set(home.values()) - {None}):
        mix, score, pool_id, name = row[0], row[1], row[2], row[_SAMPLE_STARTS]
        if pool_id not in pooled:
            pool = PoolRow(*row[2:_SAMPLE_STARTS])
            pooled[pool_id] = Case(catalogue.by_id(reader, pool.protocol_id), pool)
        case = pooled[pool_id]
        if mix == pool_id:
            case.samples[name], case.scores[name] = SampleRow(*row[_SAMPLE_STARTS:]), score
        else:
            case.repools[mix] = (*case.repools.get(mix, ()), name)
    lone = {}
    for row in reader.among(_SAMPLES, [tube for tube, pool_id in home.items() if pool_id is None]):
        sample = SampleRow(*row)
        if sample.protocol_id is None:
            version = catalogue.latest(reader, sample.protocol)
        else:
            version = catalogue.by_id(reader, sample.protocol_id)
        lone[sample.barcode] = Case(version, samples={sample.barcode: sample})
    _attach_by_tube(reader, [*pooled.values(), *lone.values()])
    return {tube: lone[tube] if pool_id is None else pooled[pool_id] for tube, pool_id in home.items()}


def _attach_by_tube(reader: Reader, cases: list[Case]) -> None:
    # A sample of a voided pool belongs to that case and to its present one.
    owners: dict[str, list[Case]] = {}
    for case in cases:
        for tube in case.tubes:
            owners.setdefault(tube, []).append(case)
    alike: dict[str | None, list[Case]] = {}
    for tube, owning in owners.items():
        alike.setdefault(likeness(tube), []).extend(owning)
    read, listed, exact, near = reader.each_among({_READINGS: owners, _TASKS: owners, _HELD: owners, _NEAR: alike})
    for row in sorted(read, key=itemgetter(0)):
        reading = ReadingRow(*row[:-1])
        for case in owners[reading.tube]:
            case.readings.append(reading)
            if row[-1]:
                case.doubted.add(reading.id)
    for task in (TaskRow(*row) for row in listed):
        for case in owners[task.tube]:
            if task.pool == case.pool_id:
                case.tasks[task.tube] = task
    for held in sorted({row[0]: HeldRow(*row) for row in (*exact, *near)}.values(), key=attrgetter("id")):
        meant = {id(case): case for case in (*owners.get(held.tube, ()), *alike.get(held.near, ()))}
        for case in meant.values():
            if case.protocol.measures(held.analyte):
                (case.held if held.state == HeldState.OPEN else case.closed).append(held)
