"""The options that say how to read a file of results."""

from decimal import Decimal

import click

from labflow.cli.options import AMOUNT, decimal_mark_option, stacked
from labflow.errors import Refusal
from labflow.exchange.curve import StandardCurve
from labflow.phrases import TERMINAL, worded


def _curve(ctx: click.Context, param: click.Parameter, value: tuple[Decimal, Decimal] | None) -> StandardCurve | None:
    try:
        return StandardCurve(*value) if value else None
    except Refusal as refusal:
        raise click.BadParameter(worded(refusal.message, TERMINAL)) from None


#: Gives the command `decimal_mark` and `curve`, ready to pass to `read_results`.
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
)
