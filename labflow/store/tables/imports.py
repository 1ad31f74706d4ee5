"""Result files and messages as they came, their controls, and the rows held for review."""

from dataclasses import dataclass

from labflow.store.schema import Row, define


@dataclass(slots=True)
class SourceRow(Row):
    """`fingerprint` covers what the source says rather than its bytes, so a file saved again is known as the same."""

    id: int
    fingerprint: str
    name: str
    format: str
    content: bytes
    received_at: str
    received_by: str


sources = define("sources", SourceRow, key=["id"], unique=[["fingerprint"]], digested=["content"], append_only=True)


@dataclass(slots=True)
class ControlRow(Row):
    id: int
    source: int
    tube: str
    text: str
    failure: str | None
    instrument: str | None
    run: str | None


controls = define(
    "controls", ControlRow, key=["id"], refs={"source": "sources.id"}, indexes=[["run"]], append_only=True
)


@dataclass(slots=True)
class HeldRow(Row):
    id: int
    source: int
    line: int | None
    tube: str
    text: str
    decimal_mark: str | None
    analyte: str | None
    instrument: str | None
    run: str | None
    measured_at: str | None
    cause: str
    why: str
    held_at: str
    state: str


held_rows = define("held_rows", HeldRow, key=["id"], refs={"source": "sources.id"}, indexes=[["state", "id"], ["tube"]])
