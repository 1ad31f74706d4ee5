"""Who may do what. The terminal and the Python API have no role: whoever can open the database is trusted."""

from dataclasses import dataclass
from enum import Enum, StrEnum

from labflow.errors import Forbidden


class Role(StrEnum):
    TECHNICIAN = "technician"
    SUPERVISOR = "supervisor"
    AUDITOR = "auditor"


class Act(Enum):
    VIEW = "see the lab's work"
    BENCH = "register samples, build pools or enter readings"
    CORRECT = "correct readings, reject samples or void pools"
    REVIEW = "decide on discordant pools or flagged results"
    RELEASE = "release results"
    ADMINISTER = "change protocols, accounts or settings"
    AUDIT = "review the audit log"


ALLOWED = {
    Act.VIEW: tuple(Role),
    Act.BENCH: (Role.TECHNICIAN, Role.SUPERVISOR),
    Act.CORRECT: (Role.TECHNICIAN, Role.SUPERVISOR),
    Act.REVIEW: (Role.SUPERVISOR,),
    Act.RELEASE: (Role.SUPERVISOR,),
    Act.ADMINISTER: (Role.SUPERVISOR,),
    Act.AUDIT: (Role.SUPERVISOR, Role.AUDITOR),
}


def may(role: str | None, act: Act) -> bool:
    return role is None or role in ALLOWED[act]


@dataclass(frozen=True, slots=True)
class Actor:
    """`signer` is their account, once they have just given its password again."""

    name: str
    role: Role | None = None
    signer: str | None = None

    def require(self, act: Act) -> None:
        if not may(self.role, act):
            raise Forbidden(
                f"{self.name} has the role {self.role}, which may not {act.value}. Ask a {' or '.join(ALLOWED[act])}."
            )
