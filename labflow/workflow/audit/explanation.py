"""What `Lab.explain` gives back."""

from collections.abc import Mapping
from dataclasses import dataclass

from labflow.workflow.audit.log import AuditEntry
from labflow.workflow.core.records import ProtocolVersion, RecordedReading, ReleasedResult, Sample
from labflow.workflow.release.signatures import Signature


@dataclass(frozen=True, slots=True)
class SourceFile:
    id: int
    name: str
    format: str
    sha256: str


@dataclass(frozen=True, slots=True)
class SourcedReading:
    """`file` is None for a reading that was typed."""

    reading: RecordedReading
    file: SourceFile | None


@dataclass(frozen=True, slots=True)
class Happening:
    """An entry, with the advice that it gave: the version of the `rule`, and the tubes to test `next`.

    `arithmetic` is that rule's last step, worked again from the readings until then. For a new reading, `asked` is
    what was on the worklist, and `followed` says whether the tube was one of them.
    """

    entry: AuditEntry
    asked: tuple[str, ...]
    followed: bool | None
    rule: int | None
    arithmetic: tuple[str, ...]
    next: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Issued:
    result: ReleasedResult
    protocol: ProtocolVersion
    signature: Signature | None


@dataclass(frozen=True, slots=True)
class Sent:
    version: int
    destination: str
    state: str
    acknowledgement: str | None


@dataclass(frozen=True, slots=True)
class Explanation:
    """Why a sample has its result, who was involved, and whether the records bear it out.

    `mixes` are its pool, that pool's re-pools, and any voided pool that it was in, each with its members. `people`
    maps each person to what they did. `problems` is empty when every entry about the sample gives its hash, its
    rows are as the log left them, and the rule gives each piece of advice again. The result `rests_on` the
    readings of those tubes.
    """

    sample: Sample
    answer: str
    protocol: ProtocolVersion | None
    mixes: Mapping[str, tuple[str, ...]]
    voided: tuple[str, ...]
    members: tuple[Sample, ...]
    scores: Mapping[str, float | None]
    readings: tuple[SourcedReading, ...]
    arithmetic: tuple[str, ...]
    notes: tuple[str, ...]
    history: tuple[Happening, ...]
    versions: tuple[Issued, ...]
    deliveries: tuple[Sent, ...]
    people: Mapping[str, tuple[str, ...]]
    changes: str
    problems: tuple[str, ...]
    rests_on: tuple[str, ...] = ()
