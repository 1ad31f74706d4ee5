"""Running the rule again for every sample, and holding released versions and signatures to what they stand for."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sqlalchemy import Select, func, or_, select

from labflow.deconvolution.rule import RULE_VERSION
from labflow.errors import Refusal
from labflow.store.reader import Reader
from labflow.store.tables.audit import audit_log
from labflow.store.tables.bench import pools, results, samples, tasks
from labflow.store.tables.review import signatures
from labflow.workflow.audit.links import Damage, parse_body
from labflow.workflow.audit.replay import RESULT_COLUMNS, Story
from labflow.workflow.audit.rules import RULES, Rule, require_result, require_tasks, rule_numbered
from labflow.workflow.case import Case, load_cases
from labflow.workflow.catalogue import Catalogue
from labflow.workflow.settle import pool_state
from labflow.workflow.states import PoolState, Review

_CASES = 100


def check_results(reader: Reader, versions: set[int], advance: Callable[[int], None]) -> int:
    """`versions` are those of the rule that the log names. Returns the number of samples, all of which are right."""
    catalogue, checked, listed = Catalogue(), 0, 0
    only = RULES[RULE_VERSION] if versions <= {RULE_VERSION} else None
    live = select(pools.c.barcode).where(pools.c.state != PoolState.VOIDED.value)
    lone = select(samples.c.barcode).where(samples.c.pool.is_(None))
    for query in (live, lone):
        for page in _pages(reader, query):
            name = page[0]
            try:
                cases = load_cases(reader, catalogue, page)
                for name in page:
                    case = cases[name]
                    _check_case(case, only or _recorded_rule(reader, case))
                    checked, listed = checked + len(case.samples), listed + len(case.tasks)
            except (Refusal, LookupError, TypeError, ValueError, ArithmeticError) as error:
                raise Damage(f"The rule cannot be run on the records at or after {name}: {error!r}.") from None
            advance(checked)
    for table, count in ((samples, checked), (tasks, listed)):
        if (total := reader.execute(select(func.count()).select_from(table)).scalar_one()) != count:
            raise Damage(
                f"The table {table.name} has {total} rows, but the pools and lone samples account for {count}."
            )
    _check_released(reader, catalogue)
    _check_signatures(reader)
    return checked


def _pages(reader: Reader, query: Select[Any]) -> Iterator[Sequence[str]]:
    with reader.execute(query.execution_options(yield_per=_CASES)) as found:
        yield from found.scalars().partitions(_CASES)


def _recorded_rule(reader: Reader, case: Case) -> Rule:
    """The rule that last gave advice on the case."""
    about = audit_log.c.pool == case.pool_id if case.pool else audit_log.c.subject.in_(case.samples)
    for text in reader.execute(select(audit_log.c.body).where(about).order_by(audit_log.c.seq.desc())).scalars().all():
        if said := (body := parse_body(text)).advice:
            return rule_numbered(said.get("rule"), body.seq)
    return RULES[RULE_VERSION]


def _check_case(case: Case, rule: Rule) -> None:
    outcome, protocol = rule.outcome(case), case.protocol
    for name, call in outcome.calls.items():
        sample = case.samples[name]
        require_result(sample, rule.result(protocol, sample, call), f"Sample {name}")
    if pool := case.pool:
        if outcome.assays or case.tasks:
            require_tasks(case, outcome)
        if pool.state != (state := pool_state(pool, outcome)):
            raise Damage(f"Pool {pool.barcode} is {pool.state}, but by the rule it is {state}.")
        if outcome.discordance and not pool.test_all and pool.review not in tuple(Review):
            raise Damage(f"Pool {pool.barcode} is discordant by the rule, but is not marked for review.")


def _check_released(reader: Reader, catalogue: Catalogue) -> None:
    """A sample's newest version is its current result if that stands, and otherwise a withdrawal."""
    newest = (results.c.sample == samples.c.barcode) & (results.c.version == samples.c.version)
    stands = (samples.c.status != "pending") & samples.c.release.is_(None)
    differs = or_(*(results.c[name].is_distinct_from(samples.c[name]) for name in RESULT_COLUMNS))
    wrong = (stands & differs) | (~stands & (samples.c.version != 0) & results.c.status.is_distinct_from("pending"))
    query = select(samples.c.barcode).select_from(samples.outerjoin(results, newest)).where(wrong)
    if name := reader.execute(query.limit(1)).scalar():
        raise Damage(f"The newest released version of sample {name} is not the result that its readings give.")
    versions = reader.execute(select(func.coalesce(func.sum(samples.c.version), 0))).scalar_one()
    if (total := reader.execute(select(func.count()).select_from(results)).scalar_one()) != versions:
        raise Damage(f"The table results has {total} rows, but the samples account for {versions}.")
    # An earlier version rested on readings that have since changed, so it takes a replay to check it.
    for page in _pages(reader, select(samples.c.barcode).where(samples.c.version > 1)):
        for name in page:
            story = Story(reader, catalogue, name)
            for _ in story.moments():
                if story.problems:
                    raise Damage(story.problems[0])


def _check_signatures(reader: Reader) -> None:
    signed = signatures.outerjoin(audit_log, audit_log.c.seq == signatures.c.last_seq)
    query = select(signatures.c.id).select_from(signed).where(audit_log.c.hash.is_distinct_from(signatures.c.content))
    if seq := reader.execute(query.order_by(signatures.c.id).limit(1)).scalar():
        raise Damage(f"The entries that were signed at entry {seq} are not those that the log now holds.")
