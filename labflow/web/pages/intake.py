"""Registering samples, by scan or from a list."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response, UploadFile
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool

from labflow.deconvolution.numbers import parse_number, pretty
from labflow.errors import Refusal
from labflow.exchange.samples import read_samples
from labflow.web.forms import Mark, Text, current_protocols, previewed
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import counted, done, render, url
from labflow.web.visitor import Acting, Visiting
from labflow.workflow.lab import Lab
from labflow.workflow.records import Sample
from labflow.workflow.roles import Act

router = APIRouter()
MENU = [MenuItem(Section.WORK, "Intake", "/intake", Act.BENCH)]


@router.get("/intake")
def intake(request: Request, visitor: Visiting, lab: Acting, protocol: str = "") -> Response:
    visitor.actor.require(Act.BENCH)
    protocols = current_protocols(lab)
    chosen = lab.protocol(protocol).protocol if protocol else next(iter(protocols), None)
    return render(request, "intake.html", protocols=protocols, protocol=chosen)


@router.post("/intake")
async def register(request: Request, lab: Acting) -> Response:
    """Which fields the form has depends on the protocol's markers."""
    fields = {name: value for name, value in (await request.form()).items() if isinstance(value, str)}
    sample = await run_in_threadpool(_register, lab, fields)
    facts = [f"{name} {pretty(value)}" for name, value in sample.markers.items()]
    facts += [f"{pretty(sample.volume)} µL"] if sample.volume is not None else []
    return JSONResponse({"sample": sample.id, "facts": ", ".join(facts + ["urgent"] * sample.urgent)})


@router.post("/intake/upload")
def upload(
    request: Request,
    lab: Acting,
    file: UploadFile,
    protocol: Text = "",
    decimal_mark: Annotated[Mark, Form()] = "",
    confirm: Text = "",
) -> Response:
    rules = lab.protocol(protocol).protocol
    content, digest = previewed(file, confirm)
    found = read_samples(content, needed=rules.markers, decimal_mark=decimal_mark or rules.decimal_mark)
    taken = lab.import_samples(found, protocol, dry_run=not confirm)
    if confirm:
        return done(request, url("/pools", protocol=protocol), f"Registered {counted(taken.registered, 'sample')}.")
    return render(request, "intake_preview.html", intake=taken, samples=found.samples[:8], digest=digest)


def _register(lab: Lab, fields: dict[str, str]) -> Sample:
    protocol = lab.protocol(fields.get("protocol", "")).protocol
    barcode, numbers = fields.get("id", "").strip(), {}
    for name in (*(f"marker:{marker}" for marker in sorted(protocol.markers)), "volume"):
        if text := fields.get(name, "").strip():
            try:
                if barcode.isdigit() and text.isdigit() and len(text) == len(barcode) >= 6:
                    raise Refusal(f"{text} looks like the next barcode. If it is the value, write it as {text}.0")
                numbers[name] = parse_number(text, protocol.decimal_mark, signed=True)
            except Refusal as refusal:
                raise Refusal(f"{name.removeprefix('marker:')}: {refusal}") from None
    volume = numbers.pop("volume", None)
    markers = {name.removeprefix("marker:"): value for name, value in numbers.items()}
    return lab.add_sample(barcode, protocol.name, markers, volume=volume, urgent="urgent" in fields)
