"""Finding a case by any of its barcodes, in a few queries however many cases are wanted."""

from collections.abc import Iterable
from operator import attrgetter, itemgetter

from sqlalchemy import exists, func, select

from labflow.errors import NotFound
from labflow.phrases import Phrase
from labflow.store.prepared import Prepared
from labflow.store.reader import KEYS, Reader
from labflow.store.tables.bench import (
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
from labflow.workflow.cases.case import Case
from labflow.workflow.core.barcodes import likeness, lookalikes
from labflow.workflow.core.given import scanned
from labflow.workflow.core.protocol_versions import latest_protocol, protocol_by_id
from labflow.workflow.core.states import RowState, RunState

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
RUN_UNDECIDED = run_holds.c.state == RunState.HELD.value
_DOUBTED = exists().where(
    doubts.c.reading == readings.c.id, doubts.c.hold.in_(select(run_holds.c.id).where(RUN_UNDECIDED))
)
_READINGS = Prepared(select(readings, _DOUBTED).where(readings.c.tube.in_(KEYS)))
_TASKS = Prepared(select(tasks).where(tasks.c.tube.in_(KEYS)))
_HELD = Prepared(select(held_rows).where(held_rows.c.tube.in_(KEYS)))
_NEAR = Prepared(select(held_rows).where(held_rows.c.near.in_(KEYS)))


def load_case(reader: Reader, tube: str) -> Case:
    name = scanned(tube)
    case = load_cases(reader, [name]).get(name)
    if case is None:
        raise unknown_tube(reader, name)
    return case


def load_sample(reader: Reader, sample: str) -> tuple[Case, SampleRow]:
    case = load_case(reader, sample)
    if row := case.samples.get(scanned(sample)):
        return case, row
    raise NotFound(Phrase("core.not_a_sample", tube=scanned(sample), pool=case.pool_id))


def load_pool(reader: Reader, pool: str) -> tuple[Case, PoolRow]:
    case = load_case(reader, pool)
    if case.pool and case.pool.barcode == scanned(pool):
        return case, case.pool
    raise NotFound(
        Phrase("core.part_of_pool" if case.pool else "core.not_a_pool", tube=scanned(pool), pool=case.pool_id)
    )


def sample_row(reader: Reader, sample: str) -> SampleRow:
    """One sample without its case. The slower way is taken only to word the refusal."""
    name = scanned(sample)
    found = reader.fetch(_SAMPLES, [name]) if name.isprintable() else []
    return SampleRow(*found[0]) if found else load_sample(reader, sample)[1]


def unknown_tube(reader: Reader, tube: str) -> NotFound:
    near = min(lookalikes(reader, [tube]).get(likeness(tube), ()), default=None)
    return NotFound(Phrase("core.near_tube" if near else "core.unknown_tube", tube=tube, near=near))


def load_cases(reader: Reader, barcodes: Iterable[str]) -> dict[str, Case]:
    """The case of each known tube, in a few queries however many there are. Tubes of one pool share one `Case`."""
    home = {row[0]: row[1] for row in reader.among(_LOCATE, {tube for tube in barcodes if tube.isprintable()})}
    pooled: dict[str, Case] = {}
    for row in reader.among(_POOLS, set(home.values()) - {None}):
        mix, score, pool_id, name = row[0], row[1], row[2], row[_SAMPLE_STARTS]
        if pool_id not in pooled:
            pool = PoolRow(*row[2:_SAMPLE_STARTS])
            pooled[pool_id] = Case(protocol_by_id(reader, pool.protocol_id), pool)
        case = pooled[pool_id]
        if mix == pool_id:
            case.samples[name], case.scores[name] = SampleRow(*row[_SAMPLE_STARTS:]), score
        else:
            case.repools[mix] = (*case.repools.get(mix, ()), name)
    lone = {}
    for row in reader.among(_SAMPLES, [tube for tube, pool_id in home.items() if pool_id is None]):
        sample = SampleRow(*row)
        if sample.protocol_id is None:
            version = latest_protocol(reader, sample.protocol)
        else:
            version = protocol_by_id(reader, sample.protocol_id)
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
                (case.held_rows if held.state == RowState.OPEN else case.closed_rows).append(held)
