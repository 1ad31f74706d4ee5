"""Column mappings, saved under a name."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import select

from labflow.errors import NotFound
from labflow.phrases import Phrase
from labflow.store.chain import encode
from labflow.store.reader import Reader
from labflow.store.tables.imports import MappingRow, mappings
from labflow.workflow.core.actions import Action
from labflow.workflow.core.given import checked_name, scanned, storable
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import Session, changing, viewing


@dataclass(frozen=True, slots=True)
class SavedMapping:
    """Give `settings` to `ColumnMapping.from_settings`."""

    name: str
    settings: Mapping[str, Any]
    saved_at: datetime
    saved_by: str


def save_mapping(lab: Session, name: str, settings: Mapping[str, Any]) -> SavedMapping:
    """Store what `ColumnMapping.settings` gives, in place of any mapping of that name."""
    name, text = checked_name(name, "mapping's name"), encode(dict(settings))
    with changing(lab, Act.ADMINISTER) as ledger:
        row = ledger.first(MappingRow, select(mappings).where(mappings.c.name == name))
        if row and row.settings == text:
            return _view(row)
        if row:
            ledger.update(row, settings=text, saved_at=ledger.now, saved_by=ledger.actor)
        else:
            row = ledger.insert(MappingRow(name, text, ledger.now, ledger.actor))
        ledger.record(Action.MAPPING_SAVE, detail={"name": name})
    return _view(row)


def remove_mapping(lab: Session, name: str) -> None:
    with changing(lab, Act.ADMINISTER) as ledger:
        row = _named(ledger, name)
        ledger.delete(row)
        ledger.record(Action.MAPPING_REMOVE, detail={"name": row.name})


def get_mapping(lab: Session, name: str) -> SavedMapping:
    with viewing(lab, Act.VIEW) as reader:
        return _view(_named(reader, name))


def list_mappings(lab: Session) -> list[SavedMapping]:
    with viewing(lab, Act.VIEW) as reader:
        return [_view(row) for row in reader.rows(MappingRow, select(mappings).order_by(mappings.c.name))]


def _named(reader: Reader, name: str) -> MappingRow:
    if row := reader.first(MappingRow, select(mappings).where(mappings.c.name == storable(scanned(name)))):
        return row
    names = sorted(reader.execute(select(mappings.c.name)).scalars())
    raise NotFound(Phrase("import.no_mapping" if names else "import.no_mappings", name=name, names=names))


def _view(row: MappingRow) -> SavedMapping:
    return SavedMapping(row.name, json.loads(row.settings), datetime.fromisoformat(row.saved_at), row.saved_by)
