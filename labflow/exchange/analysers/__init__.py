"""The analysers that labflow can read. To add one, write its module here and give it a line in a list below."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from labflow.exchange import astm, hl7
from labflow.exchange.analysers import alinity, capctm, cobas, genexpert, m2000, panther
from labflow.exchange.columns.judge import TableReading
from labflow.exchange.table import Table
from labflow.messages.readings import Measurement

M = TypeVar("M")


@dataclass(frozen=True)
class Dialect(Generic[M]):
    """`sender` is a pattern for the name that the analyser gives itself: ASTM H-5, or HL7 MSH-3 and OBX-18."""

    format: str
    sender: str
    read: Callable[[M], Iterable[Measurement]]


@dataclass(frozen=True)
class Export:
    """An analyser's own table, known by its headings."""

    format: str
    headings: Sequence[str]
    read: Callable[[Table], TableReading]


HL7_DIALECTS: Sequence[Dialect[hl7.Hl7Message]] = (
    Dialect("cobas-6800-hl7", r"\bc(?:obas ?)?[68]800\b", cobas.read_x800),
    Dialect("cobas-5800-hl7", r"\bc(?:obas ?)?5800\b|\bX800 DM\b", cobas.read_x800),
    Dialect("cobas-4800-hl7", r"\bc(?:obas ?)?4800\b", cobas.read_4800),
    Dialect("alinity-m-hl7", r"\bAlinity[ _]?m\b", alinity.read),
)
ASTM_DIALECTS: Sequence[Dialect[astm.AstmMessage]] = (
    Dialect("m2000-astm", r"^m2000", m2000.read_message),
    Dialect("capctm-astm", r"\^AMPLILINK\b", capctm.read_message),
    Dialect("panther-astm", r"^Panther", panther.read),
    Dialect("genexpert-astm", r"(?:^|\^)GeneXpert\b", genexpert.read),
)
EXPORTS: Sequence[Export] = (
    Export("m2000-log", m2000.LOG_HEADINGS, m2000.read_log),
    Export("capctm-rsf", capctm.RSF_HEADINGS, capctm.read_rsf),
)
