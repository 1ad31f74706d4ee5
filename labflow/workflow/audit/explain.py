"""One sample's result, explained and checked against the log."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from sqlalchemy import Column, select

from labflow.deconvolution import explain as words
from labflow.deconvolution.rule import Outcome
from labflow.deconvolution.terms import Basis, Status
from labflow.errors import NotFound, Refusal
from labflow.store.chain import digest
from labflow.store.ledger import logged
from labflow.store.reader import KEYS, R, Reader
from labflow.store.schema import Row
from labflow.store.tables.bench import (
    MemberRow,
    PoolRow,
    ProtocolRow,
    ReadingRow,
    ResultRow,
    SampleRow,
    members,
    pools,
    protocols,
    readings,
    results,
    samples,
    tubes,
)
from labflow.store.tables.imports import SourceRow, sources
from labflow.store.tables.links import DeliveryRow, deliveries
from labflow.text import listed, pretty
from labflow.workflow.audit.explanation import Explanation, Happening, Issued, Sent, SourcedReading, SourceFile
from labflow.workflow.audit.flags import Flag
from labflow.workflow.audit.log import entry_view
from labflow.workflow.audit.verify.chain import Damage
from labflow.workflow.audit.verify.replay import Moment, Story, compare_row
from labflow.workflow.audit.verify.rules import RULES
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.loading import load_sample
from labflow.workflow.cases.views import reading_views, result_view, sample_view
from labflow.workflow.core.actions import Action
from labflow.workflow.core.given import scanned, storable
from labflow.workflow.core.protocol_versions import protocol_by_id
from labflow.workflow.core.states import PoolState
from labflow.workflow.release.signatures import release_signature, signature_view

_PARTS: dict[str, str] = {
    Action.SAMPLE_ADD: "registered it",
    Action.SAMPLE_QUEUE: "queued it",
    Action.SAMPLE_URGENT: "marked a sample urgent",
    Action.SAMPLE_MEND: "mended a sample",
    Action.SAMPLE_REJECT: "rejected a specimen",
    Action.POOL_CREATE: "made the pool",
    Action.POOL_CONFIRM: "scanned the members",
    Action.RUN_DOUBT: "recorded a failed control",
    Action.RUN_LIFT: "reviewed a run",
    Action.HELD_ADD: "imported a row that was held",
    Action.HELD_APPLY: "applied a held row",
    Action.HELD_DISMISS: "dismissed a held row",
    Action.ORDER_ADD: "ordered it",
    Action.POOL_VOID: "voided a pool",
    Action.POOL_REVIEW: "reviewed the pool",
    Action.READING_ENTER: "entered readings",
    Action.READING_CORRECT: "corrected a reading",
    Action.READING_RETRACT: "retracted a reading",
    Action.RESULT_RELEASE: "released it",
    Action.RELEASE_SIGN: "signed its release",
    Action.DELIVERY_SENT: "delivered it",
}


def explain(reader: Reader, sample: str) -> Explanation:
    name = storable(scanned(sample))
    if not _where(reader, SampleRow, samples.c.barcode, [name]):
        load_sample(reader, sample)
    dossier = _Dossier(reader, name)
    try:
        return dossier.explanation()
    except (NotFound, LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
        raise Refusal(
            f"The records of {name} are too damaged to explain. See: labflow audit verify", dossier.story.problems
        ) from None


def _where(reader: Reader, kind: type[R], column: Column[Any], keys: Iterable[object]) -> list[R]:
    return [kind(*row) for row in reader.among(select(kind.table).where(column.in_(KEYS)), set(keys) - {None})]


class _Dossier:
    """The live rows that bear on a sample, and its story from the log."""

    def __init__(self, reader: Reader, name: str) -> None:
        self._reader, self._name = reader, name
        self.story = story = Story(reader, name)
        self._pools = _where(reader, PoolRow, pools.c.barcode, story.mixes)
        mixes = {row[0] for row in reader.among(select(tubes.c.barcode).where(tubes.c.pool.in_(KEYS)), story.mixes)}
        self._members = sorted(_where(reader, MemberRow, members.c.mix, mixes), key=lambda row: row.position)
        self._readings = sorted(_where(reader, ReadingRow, readings.c.tube, mixes | story.mates), key=lambda r: r.id)
        self._sources = _where(reader, SourceRow, sources.c.id, [row.source for row in self._readings])
        self._versions = sorted(_where(reader, ResultRow, results.c.sample, [name]), key=lambda row: row.version)
        self._signed = {row.version: release_signature(reader, row.seq) for row in self._versions}
        self._deliveries = _where(reader, DeliveryRow, deliveries.c.sample, [name])
        mates = _where(reader, SampleRow, samples.c.barcode, story.mates)
        used = [*(row.protocol_id for row in mates), *(row.protocol_id for row in self._pools)]
        rules = _where(reader, ProtocolRow, protocols.c.id, [*used, *(row.protocol_id for row in self._versions)])
        signatures = [row for row in self._signed.values() if row]
        # Each of these rows has the number of the entry that made it for its id.
        made = [row.id for row in self._sources] + [row.id for row in rules] + [row.id for row in signatures]
        self._moments = list(story.moments(also=made))
        live = [*self._pools, *self._members, *self._readings, *self._sources, *self._versions, *self._deliveries]
        self._compare([*live, *mates, *rules, *signatures], mixes | story.mates)

    def _compare(self, live: Sequence[Row], inside: Collection[str]) -> None:
        cells: dict[tuple[str, Any], dict[str, Any] | None] = {}
        for row in live:
            values = logged(type(row), {name: getattr(row, name) for name in row.columns})
            parts = tuple(values.pop(name) for name in row.key_columns)
            cells[row.table.name, parts if len(parts) > 1 else parts[0]] = values
        replay = self.story.replay
        expected = [
            *(("readings", row.id) for row in replay.all(ReadingRow) if row.tube in inside),
            *(("members", key) for key in replay.rows["members"] if key[0] in inside or key[1] == self._name),
            *(
                (table, key)
                for table in ("results", "deliveries")
                for key in replay.rows[table]
                if key[0] == self._name
            ),
        ]
        for (table, key), found in (dict.fromkeys(expected) | cells).items():
            try:
                compare_row(table, key, replay.rows[table].get(key), found)
            except Damage as damage:
                self.story.problems.append(str(damage))

    def explanation(self) -> Explanation:
        case, row = load_sample(self._reader, self._name)
        rule = next((said["rule"] for m in reversed(self._moments) if m.outcome and (said := m.body.advice)), None)
        outcome = RULES[rule].outcome(case) if rule else case.outcome()
        unit, history = case.protocol.unit, self._history()
        mixes: dict[str, tuple[str, ...]] = {}
        made = {key: place for place, key in enumerate(self.story.replay.rows["tubes"])}
        for member in sorted(self._members, key=lambda member: made.get(member.mix, 0)):
            mixes[member.mix] = (*mixes.get(member.mix, ()), member.sample)
        return Explanation(
            sample=sample_view(row, unit),
            answer=_answer(case, outcome, row),
            protocol=case.version if row.protocol_id else None,
            mixes=mixes,
            voided=tuple(pool.barcode for pool in self._pools if pool.state == PoolState.VOIDED),
            members=tuple(sample_view(mate, unit) for mate in case.samples.values()) if case.pool else (),
            scores=case.scores,
            readings=self._sourced(case, history),
            arithmetic=tuple(words.arithmetic(case.protocol, outcome.remainder)) if outcome.remainder else (),
            notes=tuple(words.notes(case.protocol, outcome)),
            history=history,
            versions=tuple(map(self._issued, self._versions)),
            deliveries=tuple(
                Sent(sent.version, sent.destination, sent.state, sent.acknowledgement)
                for sent in sorted(self._deliveries, key=lambda sent: (sent.version, sent.destination))
            ),
            people=_people(history),
            changes=_changes(history, self._versions),
            problems=tuple(dict.fromkeys(self.story.problems)),
        )

    def _history(self) -> tuple[Happening, ...]:
        def bears(moment: Moment) -> bool:
            body = moment.body
            pooled = body.pool in self.story.mixes and body.action != Action.RESULT_RELEASE
            return pooled or self.story.is_subject(body) or body.action == Action.RELEASE_SIGN

        return tuple(_happening(moment) for moment in self._moments if bears(moment))

    def _sourced(self, case: Case, history: Sequence[Happening]) -> tuple[SourcedReading, ...]:
        files = {
            row.id: SourceFile(row.id, row.name, row.format, digest(row.content).removeprefix("sha256:"))
            for row in self._sources
        }
        shown = {event.entry.seq for event in history} | {row.id for row in case.readings}
        return tuple(
            SourcedReading(view, files.get(view.source or 0))
            for view in reading_views(self._readings, case.protocol.unit)
            if view.id in shown
        )

    def _issued(self, row: ResultRow) -> Issued:
        version, signed = protocol_by_id(self._reader, row.protocol_id), self._signed[row.version]
        return Issued(result_view(row, version.protocol.unit), version, signature_view(signed) if signed else None)


def _happening(moment: Moment) -> Happening:
    entry, said, case, outcome = entry_view(moment.entry), moment.body.advice or {}, moment.case, moment.outcome
    sums = []
    if case and outcome and (left := outcome.remainder):
        # Only the sum that gives the remainder, and the guard's margin: the earlier sums have been told already.
        sums = words.arithmetic(case.protocol, left)[len(left.subtracted) if left.value.is_finite() else 0 :]
    followed = Flag.OUT_OF_ORDER not in entry.flags if entry.action == Action.READING_ENTER else None
    asked = tuple(entry.detail.get("asked", ()))
    return Happening(entry, asked, followed, said.get("rule"), tuple(sums), tuple(said.get("next", ())))


def _answer(case: Case, outcome: Outcome, row: SampleRow) -> str:
    name, protocol, left = row.barcode, case.protocol, outcome.remainder
    cutoff = f"the cutoff of {pretty(protocol.cutoff)} {protocol.unit}"
    call = outcome.calls[name]
    if row.reject_reason:
        return f"{name} has no result, because the specimen was rejected ({row.reject_reason})."
    if call.reading:
        side = "above" if call.status is Status.ABOVE else "at or below"
        return f"{name} was tested by itself. Its reading, {call.reading.describe(protocol.unit)}, is {side} {cutoff}."
    if call.status is Status.NO_RESULT:
        return f"{name} was tested twice, and neither reading shows which side of {cutoff} it is on."
    if left is None or call.basis is None:
        waiting = f"in pool {case.pool_id}" if case.pool else "for its own test" if case.tasks else "to be pooled"
        return f"{name} has no result yet. It is waiting {waiting}."
    own = "gave no valid reading of its own" if case.standing(name) else "was never tested by itself"
    told = (
        f"{name} {own}. It is one of {len(left.mix.members)} equal parts of {left.mix.id}, whose reading is "
        f"{left.reading.describe(protocol.unit)}"
    )
    tested = listed([member for member, _ in left.subtracted] or [""])
    if call.basis is Basis.INFERRED:
        return (
            f"{told}. With the readings of {tested} taken away, at least {pretty(left.floor)} is left for {name} "
            f"alone, which is above {cutoff}."
        )
    told += f", so their values add up to at most {pretty(left.start)}."
    if call.basis is Basis.SUBTRACTION:
        rest = f"at most {pretty(left.value)}" if left.value > 0 else "nothing"
        told += f" With what was measured in {tested} taken away, {rest} is left for the others."
    guard = "with the protocol's margin for assay error" if protocol.assay_sd else "if the readings are exact"
    return f"{told} No part can exceed that, so {name} is at or below {cutoff}, {guard}."


def _people(history: Sequence[Happening]) -> dict[str, tuple[str, ...]]:
    parts: dict[str, dict[str, None]] = {}
    for event in history:
        parts.setdefault(event.entry.actor, {})[_PARTS.get(event.entry.action, event.entry.action)] = None
    return {person: tuple(done) for person, done in parts.items()}


def _changes(history: Sequence[Happening], versions: Sequence[ResultRow]) -> str:
    """What was changed through labflow, and so is on record."""
    said = []
    for action, done in ((Action.READING_CORRECT, "corrected"), (Action.READING_RETRACT, "retracted")):
        if named := [event.entry.subject or "" for event in history if event.entry.action == action]:
            said.append(f"A reading was {done} for {listed(list(dict.fromkeys(named)))}.")
    if len(versions) > 1:
        done = "withdrawn" if versions[-1].status == Status.PENDING else "amended"
        said.append(f"The released result has been {done}: it is now at version {len(versions)}.")
    return " ".join(said) or "No reading has been corrected, and no released result amended."
