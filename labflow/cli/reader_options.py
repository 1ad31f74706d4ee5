"""The options that say how to read a file of results."""

from decimal import Decimal

import click

from labflow.cli.options import AMOUNT, F, decimal_mark_option
from labflow.errors import Refusal
from labflow.exchange.curve import StandardCurve


def _curve(ctx: click.Context, param: click.Parameter, value: tuple[Decimal, Decimal] | None) -> StandardCurve | None:
    try:
        return StandardCurve(*value) if value else None
    except Refusal as refusal:
        raise click.BadParameter(refusal.message) from None


def reader_options(command: F) -> F:
    """Gives the command `decimal_mark` and `curve`, ready to pass to `read_results`."""
    command = click.option(
        "--curve",
        type=AMOUNT,
        nargs=2,
        metavar="SLOPE INTERCEPT",
        callback=_curve,
        help="For a qPCR table of Ct values: the run's standard curve, Ct = INTERCEPT + SLOPE × log10(quantity), "
        "with the quantity in the protocol's unit.",
    )(command)
    return decimal_mark_option(command)
