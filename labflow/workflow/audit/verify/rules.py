"""Every version of the rule that a record may name, and whether a case's stored results are what it gives."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.rule import Outcome
from labflow.deconvolution.terms import Call
from labflow.store.tables.bench import ResultRow, SampleRow
from labflow.workflow.audit.verify.chain import Damage
from labflow.workflow.cases.case import Case
from labflow.workflow.cases.settle import result_of


@dataclass(frozen=True, slots=True)
class Rule:
    outcome: Callable[[Case], Outcome]
    result: Callable[[Protocol, SampleRow, Call], Mapping[str, Any]]


#: A release that changes a status, a task or a report's wording raises RULE_VERSION, and keeps the old code here.
RULES = {1: Rule(Case.outcome, result_of)}


def rule_numbered(version: object, seq: int) -> Rule:
    if type(version) is not int or version not in RULES:
        raise Damage(
            f"Entry {seq} was advised by version {version!r} of the rule, which this labflow does not have. "
            "Verify it with a newer labflow."
        )
    return RULES[version]


def require_result(row: SampleRow | ResultRow, derived: Mapping[str, Any], what: str) -> None:
    for name, value in derived.items():
        if getattr(row, name) != value:
            raise Damage(f"{what} has the {name} {getattr(row, name)!r}, but the rule gives {value!r}.")


def require_tasks(case: Case, outcome: Outcome) -> None:
    """A new re-pool has no barcode until it is a task, so tubes are compared by what is in them."""
    advised = sorted(list(assay.members) for assay in outcome.assays)
    listed = sorted(json.loads(task.members) for task in case.tasks.values())
    if advised != listed or any(assay.tube and assay.tube not in case.tasks for assay in outcome.assays):
        asked = ", ".join(assay.tube or "a re-pool" for assay in outcome.assays) or "no test"
        waiting = ", ".join(case.tasks) or "no test"
        raise Damage(f"Pool {case.pool_id} has {waiting} on the worklist, but the rule asks for {asked}.")
