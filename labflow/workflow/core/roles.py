"""Who may do what. The terminal and the Python API have no role: whoever can open the database is trusted."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from labflow.errors import Forbidden
from labflow.phrases import Phrase


class Role(StrEnum):
    TECHNICIAN = "technician"
    SUPERVISOR = "supervisor"
    AUDITOR = "auditor"


class Act(Enum):
    VIEW = auto()
    #: Starting, keeping and ending one's own login, and choosing one's own password.
    SIGN_IN = auto()
    BENCH = auto()
    CORRECT = auto()
    SEND = auto()
    REVIEW = auto()
    RELEASE = auto()
    ADMINISTER = auto()
    AUDIT = auto()


ALLOWED = {
    **dict.fromkeys((Act.VIEW, Act.SIGN_IN), tuple(Role)),
    **dict.fromkeys((Act.BENCH, Act.CORRECT, Act.SEND), (Role.TECHNICIAN, Role.SUPERVISOR)),
    **dict.fromkeys((Act.REVIEW, Act.RELEASE, Act.ADMINISTER), (Role.SUPERVISOR,)),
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
            role, *allowed = (Phrase(f"role.{role}") for role in (self.role, *ALLOWED[act]))
            raise Forbidden(Phrase(f"role.may_not_{act.name.lower()}", user=self.name, role=role, allowed=allowed))
