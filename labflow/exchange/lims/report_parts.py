"""The parts of a result that every format sends alike. A LIMS may match on these words, so they are fixed."""

from labflow.deconvolution.spelling import unit_key
from labflow.deconvolution.terms import Basis
from labflow.messages.reports import Report
from labflow.text import plain

_UCUM = {"copies/ml": "{copies}/mL", "iu/ml": "[IU]/mL"}
_UNMEASURED = "This specimen was tested in a pool and was not measured by itself."
_BASES = {
    Basis.POOL: "The pool's reading puts it at or below the cutoff. That does not mean undetectable.",
    Basis.SUBTRACTION: "The pool's reading, less those of its measured members, puts it at or below the cutoff. "
    "That does not mean undetectable.",
    Basis.INFERRED: "The pool's reading, less those of its other members, puts it above the cutoff.",
}


def ucum(unit: str) -> str | None:
    return _UCUM.get(unit_key(unit))


def assay_name(report: Report) -> str:
    return f"{report.protocol.analyte} quantitative"


def notes(report: Report) -> list[str]:
    """The reason for a correction is left out: it may speak of another patient's specimen in the same pool."""
    said = [report.text]
    if report.basis:
        said.append(f"The cutoff is {plain(report.protocol.cutoff)} {report.protocol.unit}.")
    if report.basis in _BASES:
        said += [_UNMEASURED, _BASES[report.basis]]
    if report.amended and not report.withdrawn:
        said.append(f"Amended result: version {report.version} replaces all earlier ones.")
    return said
