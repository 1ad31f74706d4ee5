"""What the OpenAPI document cannot learn from the routes: how to sign in, and what an error looks like."""

from typing import Any

from fastapi import FastAPI

from labflow.web.problems import MEDIA_TYPE

_CODED = {
    "code": {"type": "string", "description": "What happened. It is stable, while the words may change."},
    "facts": {"type": "object", "description": "The values behind the words. One may itself be a code with facts."},
}
_PHRASE = {"$ref": "#/components/schemas/Phrase"}
_PHRASES = {
    "type": "object",
    "description": "The code and facts of each field that holds labflow's own words, by the field's name.",
    "additionalProperties": {"anyOf": [_PHRASE, {"type": "array", "items": _PHRASE}]},
}
_PROBLEM = {
    "type": "object",
    "description": "RFC 9457 problem details.",
    "required": ["type", "title", "status", "detail", "problems", *_CODED, "phrases"],
    "properties": {
        "type": {"type": "string"},
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string", "description": "The cause and the way on, for a person."},
        "problems": {"type": "array", "items": {"type": "string"}, "description": "Each bad row or field."},
        **_CODED,
        "phrases": _PHRASES,
    },
}
_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused, with nothing changed.", "content": _CONTENT},
    "503": {"description": "The database is busy or out of reach. Retry with the same key.", "content": _CONTENT},
}


def describe(app: FastAPI) -> None:
    from_routes = app.openapi

    def document() -> dict[str, Any]:
        found = from_routes()
        components = found["components"]
        for name, schema in components["schemas"].items():
            # A request's body is closed to other fields, and a record is not.
            is_record = "properties" in schema and "additionalProperties" not in schema
            if is_record and not name.startswith(("Page", "Phrase")):
                schema["properties"]["phrases"] = _PHRASES
        phrase = {"type": "object", "required": list(_CODED), "properties": _CODED}
        components["schemas"] |= {"Problem": _PROBLEM, "Phrase": phrase}
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        found["security"] = [{"token": []}]
        return found

    app.openapi = document  # type: ignore[method-assign]
