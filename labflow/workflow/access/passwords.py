"""What makes a password acceptable, and how it is hashed."""

import secrets
import threading
import unicodedata
from functools import cache
from typing import TYPE_CHECKING

from labflow.errors import Refusal
from labflow.phrases import Phrase

if TYPE_CHECKING:
    from argon2 import PasswordHasher

SHORTEST, LONGEST = 10, 200
# Each hash takes 64 MiB, so a crowd of sign-ins must not all run at once.
_AT_ONCE = threading.Semaphore(2)


@cache
def hasher() -> "PasswordHasher":
    """Loaded on first use, since few commands need it."""
    from argon2 import PasswordHasher

    return PasswordHasher()


def hashed(password: str, name: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST or not password.isprintable():
        raise Refusal(Phrase("account.password_length", shortest=SHORTEST, longest=LONGEST))
    if len(set(password.casefold().replace(name, ""))) < 5:
        raise Refusal(Phrase("account.password_easy"))
    with _AT_ONCE:
        return hasher().hash(_encoded(password))


def matches(stored: str | None, password: str) -> bool:
    """With no `stored` hash it takes as long to say no, so the delay does not show which accounts exist."""
    from argon2.exceptions import InvalidHashError, VerificationError

    with _AT_ONCE:
        try:
            return hasher().verify(stored or _decoy(), _encoded(password))
        except (VerificationError, InvalidHashError):
            return False


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they spell an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@cache
def _decoy() -> str:
    return hasher().hash(secrets.token_bytes())
