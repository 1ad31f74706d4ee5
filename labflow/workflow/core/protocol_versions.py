"""Protocol versions by id or by name. A version never changes, so each is read and checked once."""

import json
from datetime import datetime

from sqlalchemy import bindparam, select

from labflow.deconvolution.protocol import Protocol
from labflow.errors import NotFound
from labflow.phrases import Phrase
from labflow.store.reader import Reader
from labflow.store.tables.bench import ProtocolRow, protocols
from labflow.workflow.core.records import ProtocolVersion

_BY_ID = select(protocols).where(protocols.c.id == bindparam("id"))
_LATEST = select(protocols.c.id).where(protocols.c.name == bindparam("name")).order_by(protocols.c.version.desc())


def protocol_version(row: ProtocolRow) -> ProtocolVersion:
    protocol = Protocol.from_settings(json.loads(row.settings))
    return ProtocolVersion(row.id, row.version, protocol, datetime.fromisoformat(row.created_at), row.created_by)


def protocol_by_id(reader: Reader, protocol_id: int) -> ProtocolVersion:
    if protocol_id not in reader.protocols:
        (row,) = reader.rows(ProtocolRow, _BY_ID, id=protocol_id)
        reader.protocols[protocol_id] = protocol_version(row)
    known: ProtocolVersion = reader.protocols[protocol_id]
    return known


def latest_protocol(reader: Reader, name: str) -> ProtocolVersion:
    protocol_id = reader.execute(_LATEST, name=name).scalar()
    if protocol_id is None:
        names = sorted(reader.execute(select(protocols.c.name).distinct()).scalars())
        raise NotFound(Phrase("core.unknown_protocol" if names else "core.no_protocols", protocol=name, known=names))
    return protocol_by_id(reader, protocol_id)
