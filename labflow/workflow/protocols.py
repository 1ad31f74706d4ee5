"""Adding and listing protocols."""

from sqlalchemy import func, select

from labflow.deconvolution.protocol import Protocol
from labflow.errors import Conflict
from labflow.store.chain import encode
from labflow.store.tables.bench import ProtocolRow, protocols
from labflow.workflow.catalogue import protocol_version
from labflow.workflow.desk import Desk
from labflow.workflow.records import ProtocolVersion
from labflow.workflow.roles import Act


class Protocols(Desk):
    def add_protocol(self, protocol: Protocol) -> ProtocolVersion:
        """Store a protocol, or the next version of the one with its name. Pools keep the version they began with."""
        with self._write(Act.ADMINISTER) as ledger:
            named = select(func.max(protocols.c.version)).where(protocols.c.name == protocol.name)
            newest = ledger.execute(named).scalar() or 0
            if newest:
                current = self._catalogue.latest(ledger, protocol.name)
                if current.protocol == protocol:
                    return current
                if current.protocol.analyte != protocol.analyte:
                    raise Conflict(
                        f"Protocol {protocol.name} measures {current.protocol.analyte}, and its samples were "
                        f"registered for that. Give the protocol for {protocol.analyte} another name."
                    )
            settings = encode(protocol.settings())
            row = ProtocolRow(ledger.next_seq, protocol.name, newest + 1, settings, ledger.now, ledger.actor)
            ledger.insert(row)
            ledger.record("protocol.add", detail={"name": row.name, "version": row.version})
        return protocol_version(row)

    def protocol(self, name: str) -> ProtocolVersion:
        """The newest version."""
        with self._read() as reader:
            return self._catalogue.latest(reader, name)

    def protocols(self) -> list[ProtocolVersion]:
        """Every version of every protocol, by name and then oldest first."""
        with self._read() as reader:
            rows = reader.rows(ProtocolRow, select(protocols).order_by(protocols.c.name, protocols.c.version))
        return [protocol_version(row) for row in rows]
