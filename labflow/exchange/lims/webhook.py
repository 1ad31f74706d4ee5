"""A released result as JSON, signed as the Standard Webhooks specification describes."""

import base64
import hmac
import json

from labflow.errors import Refusal
from labflow.exchange.jsonable import jsonable
from labflow.messages.reports import Report, notes
from labflow.phrases import Phrase

_SHORTEST_KEY = 24


def event(report: Report, message_id: str) -> bytes:
    kind = "withdrawn" if report.withdrawn else "amended" if report.amended else "released"
    placement = report.placement
    data = {
        "sample": report.sample,
        "version": report.version,
        "status": report.status,
        "basis": report.basis,
        "value": report.value,
        "comparator": report.comparator,
        "bound": report.bound,
        "unit": report.protocol.unit,
        "cutoff": report.protocol.cutoff,
        "report": report.text,
        "notes": notes(report)[1:],
        "protocol": report.protocol.name,
        "analyte": report.protocol.analyte,
        "loinc": report.protocol.loinc,
        "order": placement.number.value if placement else None,
        "released_by": report.released_by,
    }
    body = {"id": message_id, "type": f"result.{kind}", "timestamp": report.released_at, "data": data}
    return json.dumps(body, default=jsonable).encode()


def signing_key(secret: str) -> bytes:
    try:
        key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
    except ValueError:
        key = b""
    if len(key) < _SHORTEST_KEY:
        raise Refusal(Phrase("config.weak_secret", shortest=_SHORTEST_KEY))
    return key


def signed_headers(key: bytes, message_id: str, seconds: int, body: bytes) -> dict[str, str]:
    """`seconds` is the Unix time of this try, by which a receiver can tell a replay from a retry."""
    signature = base64.b64encode(hmac.digest(key, f"{message_id}.{seconds}.".encode() + body, "sha256")).decode()
    return {"webhook-id": message_id, "webhook-timestamp": str(seconds), "webhook-signature": f"v1,{signature}"}
