"""The options that say how to read a file of results."""

from decimal import Decimal
from pathlib import Path

import click

from labflow.cli.options import AMOUNT, decimal_mark_option, open_lab, stacked
from labflow.errors import Refusal
from labflow.exchange.curve import StandardCurve
from labflow.messages.readings import ResultFile
from labflow.phrases import TERMINAL, worded
from labflow.text import DecimalMark


def _curve(ctx: click.Context, param: click.Parameter, value: tuple[Decimal, Decimal] | None) -> StandardCurve | None:
    try:
        return StandardCurve(*value) if value else None
    except Refusal as refusal:
        raise click.BadParameter(worded(refusal.message, TERMINAL)) from None


#: The keywords of `read_result_file`.
reader_options = stacked(
    decimal_mark_option,
    click.option(
        "--curve",
        type=AMOUNT,
        nargs=2,
        metavar="SLOPE INTERCEPT",
        callback=_curve,
        help="For a qPCR table of Ct values: the run's standard curve, Ct = INTERCEPT + SLOPE × log10(quantity), "
        "with the quantity in the protocol's unit.",
    ),
    click.option("--mapping", metavar="NAME", help="Read the table through this saved column mapping."),
)


def read_result_file(
    file: Path, decimal_mark: DecimalMark | None, curve: StandardCurve | None, mapping: str | None
) -> ResultFile:
    from labflow.exchange import ColumnMapping, read_results

    columns = None if mapping is None else ColumnMapping.from_settings(open_lab().mapping(mapping).settings)
    return read_results(file.read_bytes(), file.name, decimal_mark=decimal_mark, mapping=columns, curve=curve)
