"""The audit chain's format. Stored logs depend on every detail of it."""

import json
from dataclasses import asdict
from datetime import UTC, datetime
from hashlib import sha256

GENESIS = "0" * 64

encode = json.JSONEncoder(
    ensure_ascii=False, separators=(",", ":"), allow_nan=False, check_circular=False, default=asdict
).encode


def link(previous: str, body: str) -> str:
    """An entry's hash: SHA-256 of the previous hash in hex, a newline, and the entry's text in UTF-8."""
    return sha256(f"{previous}\n{body}".encode()).hexdigest()


def digest(value: str | bytes) -> str:
    """What the log holds in place of a raw file or a secret."""
    return "sha256:" + sha256(value.encode() if isinstance(value, str) else value).hexdigest()


def stamp(moment: datetime) -> str:
    """A time as stored: UTC, of fixed width, so that text order is time order."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
