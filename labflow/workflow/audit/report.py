"""What a sample's printed report says. The terminal and the page lay out the same lines."""

from dataclasses import dataclass
from datetime import datetime

from labflow.deconvolution.terms import Basis, Status
from labflow.errors import Conflict, NotFound, Refusal
from labflow.text import pretty
from labflow.workflow.audit.explanation import Issued
from labflow.workflow.audit.verifying import explain_sample
from labflow.workflow.core.session import Session
from labflow.workflow.release.policies import get_policy

_HOW = {
    Basis.MEASURED: "Measured in the specimen itself",
    Basis.POOL: "Pooled testing: not measured in the specimen itself",
    Basis.SUBTRACTION: "Pooled testing, after other members were subtracted: not measured in the specimen itself",
    Basis.INFERRED: "Inferred from pooled testing: not measured in the specimen itself",
}


@dataclass(frozen=True, slots=True)
class SampleReport:
    """`mark` is AMENDED, WITHDRAWN or SUPERSEDED, and `remark` says why. `earlier` lists the versions before this."""

    letterhead: str
    sample: str
    version: int
    versions: int
    mark: str | None
    remark: str | None
    result: str
    facts: tuple[tuple[str, str], ...]
    earlier: tuple[str, ...]


def sample_report(lab: Session, sample: str, version: int | None = None) -> SampleReport:
    """Only a released result is reported, and only if its records verify. The default is its newest version.

    While a result stands withdrawn, no report gives any version's result, since that would be the only one to copy.
    """
    found = explain_sample(lab, sample)
    name, versions = found.sample.id, found.versions
    if found.problems:
        raise Refusal(f"The records of {name} do not verify, so no report was made. Tell a supervisor.", found.problems)
    if not versions:
        raise Conflict(f"{name} has no released result, so there is no report yet. A supervisor releases it first.")
    if version is not None and not 1 <= version <= len(versions):
        raise NotFound(f"{name} has no version {version}. Its newest is version {len(versions)}.")
    issued = versions[-1 if version is None else version - 1]
    result, protocol = issued.result, issued.protocol.protocol
    withdrawn = versions[-1].result.status is Status.PENDING
    facts = [
        ("Sample", name),
        ("Received", _local(found.sample.received_at)),
        ("Test", f"{protocol.analyte}, quantitative"),
    ]
    if result.basis and not withdrawn:
        side = "Above" if result.status is Status.ABOVE else "At or below"
        facts.append(("Interpretation", f"{side} the cutoff of {pretty(protocol.cutoff)} {protocol.unit}"))
        facts.append(("Basis", _HOW[result.basis]))
    facts.append(("Assay's range", f"{pretty(protocol.lower_limit)} to {pretty(protocol.upper_limit)} {protocol.unit}"))
    facts.append(("Protocol", f"{protocol.name}, version {issued.protocol.version}"))
    done = "Withdrawn" if result.status is Status.PENDING else "Released"
    facts.append((done, f"{_local(result.released_at)}, by {result.released_by}"))
    if signed := issued.signature:
        facts.append(("Signed", f"{signed.meaning} by {signed.name}, {_local(signed.signed_at)}"))
        facts.append(("Signed content", f"{signed.last_seq}:{signed.content}"))
    earlier = tuple(_earlier(each, withdrawn) for each in versions[: result.version - 1])
    heading = (get_policy(lab).letterhead, name, result.version, len(versions))
    said = versions[-1].result.report if withdrawn else result.report
    return SampleReport(*heading, *_mark(issued, len(versions)), said, tuple(facts), earlier)


def _mark(issued: Issued, newest: int) -> tuple[str | None, str | None]:
    result = issued.result
    why = f" Reason: {result.reason}" if result.reason else ""
    if result.version < newest:
        return "SUPERSEDED", f"This is a copy of version {result.version}. Do not use it: version {newest} replaces it."
    if result.status is Status.PENDING:
        return "WITHDRAWN", f"Do not act on any earlier report for this sample.{why}"
    return (
        ("AMENDED", f"This report replaces all earlier ones for this sample.{why}") if result.amended else (None, None)
    )


def _earlier(issued: Issued, withdrawn: bool) -> str:
    result = issued.result
    said = "withdrawn" if result.status is Status.PENDING else "released" if withdrawn else result.report
    return f"Version {result.version}, {_local(result.released_at)}, by {result.released_by}: {said}"


def _local(moment: datetime) -> str:
    """In the lab's time zone, with its offset, since paper travels."""
    text = f"{moment.astimezone():%Y-%m-%d %H:%M UTC%z}"
    return f"{text[:-2]}:{text[-2:]}".removesuffix("+00:00")
