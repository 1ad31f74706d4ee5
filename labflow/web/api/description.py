"""What the OpenAPI document cannot learn from the routes: how to sign in, and what an error looks like."""

from typing import Any

from fastapi import FastAPI

from labflow.web.problems import MEDIA_TYPE

_PROBLEM = {
    "type": "object",
    "description": "RFC 9457 problem details.",
    "required": ["type", "title", "status", "detail", "problems"],
    "properties": {
        "type": {"type": "string"},
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string", "description": "The cause and the way on, for a person."},
        "problems": {"type": "array", "items": {"type": "string"}, "description": "Each bad row or field."},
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
        components = found.setdefault("components", {})
        components.setdefault("schemas", {})["Problem"] = _PROBLEM
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        found["security"] = [{"token": []}]
        return found

    app.openapi = document  # type: ignore[method-assign]
