"""Tokens, by which a LIMS or a script uses the API."""

import secrets
import time
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import bindparam, select

from labflow.deconvolution.numbers import quoted
from labflow.errors import Conflict, NotFound
from labflow.store.chain import digest
from labflow.store.reader import Reader
from labflow.store.tables.access import TokenRow, tokens
from labflow.workflow.access.accounts import checked_login_name
from labflow.workflow.roles import Act, Actor, Role
from labflow.workflow.side_desk import SideDesk
from labflow.workflow.views import moment

#: Seconds for which a server may trust a token that it has just looked up. `revoke` waits that out.
LEASE = 0.25

_BEARER = select(tokens.c.name, tokens.c.role).where(
    tokens.c.secret == bindparam("secret"), tokens.c.revoked_at.is_(None)
)


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    role: Role
    created_at: datetime
    created_by: str
    revoked_at: datetime | None


class Tokens(SideDesk):
    def add(self, name: str, role: Role) -> tuple[str, Token]:
        """Gives the secret, which cannot be shown again. It is random, so a plain hash protects it."""
        name, secret = checked_login_name(name), f"lf_{secrets.token_urlsafe(32)}"
        with self._write(Act.ADMINISTER) as ledger:
            if _find(ledger, name):
                raise Conflict(f"A token named {name} was made before. Give the new one another name.")
            row = ledger.insert(TokenRow(name, Role(role).value, digest(secret), ledger.now, ledger.actor))
            ledger.record("token.add", detail={"token": name, "role": row.role})
        return secret, _view(row)

    def all(self) -> list[Token]:
        with self._read(Act.ADMINISTER) as reader:
            return [_view(row) for row in reader.rows(TokenRow, select(tokens).order_by(tokens.c.name))]

    def revoke(self, name: str) -> Token:
        """Once this returns, no server accepts the token."""
        with self._write(Act.ADMINISTER) as ledger:
            row = _find(ledger, checked_login_name(name))
            if row is None:
                raise NotFound(f"There is no token named {quoted(name)}. See: labflow token list")
            if row.revoked_at is None:
                ledger.update(row, revoked_at=ledger.now)
                ledger.record("token.revoke", detail={"token": row.name})
        time.sleep(LEASE)
        return _view(row)

    def bearer(self, secret: str) -> Actor | None:
        """Who acts with this secret. The audit log names them token:NAME."""
        with self._read() as reader:
            found = reader.execute(_BEARER, secret=digest(secret)).first()
        return Actor(f"token:{found[0]}", Role(found[1])) if found else None


def _find(reader: Reader, name: str) -> TokenRow | None:
    return reader.first(TokenRow, select(tokens).where(tokens.c.name == name))


def _view(row: TokenRow) -> Token:
    created_at = datetime.fromisoformat(row.created_at)
    return Token(row.name, Role(row.role), created_at, row.created_by, moment(row.revoked_at))
