"""A released result on its way to a LIMS, in neither HL7's terms nor FHIR's."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from labflow.deconvolution.protocol import Protocol
from labflow.deconvolution.terms import Basis, Status
from labflow.messages.orders import Placement


@dataclass(frozen=True, slots=True)
class Report:
    """One released version of a result. `id` is the same for all of a sample's versions.

    It is made of records that never change, so a message that is built from it twice is the same twice.
    """

    id: str
    sample: str
    version: int
    status: Status
    basis: Basis | None
    value: Decimal | None
    comparator: str | None
    bound: Decimal | None
    text: str
    protocol: Protocol
    received_at: datetime
    released_at: datetime
    released_by: str
    placement: Placement | None

    @property
    def amended(self) -> bool:
        return self.version > 1

    @property
    def withdrawn(self) -> bool:
        return self.status is Status.PENDING
