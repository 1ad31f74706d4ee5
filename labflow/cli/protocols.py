"""`labflow protocol`."""

from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

from labflow.cli.options import AMOUNT, common_options, decimal_mark_option, open_lab
from labflow.cli.output import emit, print_table, say
from labflow.deconvolution.numbers import pretty
from labflow.deconvolution.presets import PRESETS
from labflow.deconvolution.protocol import LastSample, Method, Protocol

if TYPE_CHECKING:
    from labflow.workflow.records import ProtocolVersion

_REQUIRED = ("method", "pool_size", "cutoff", "lower_limit", "upper_limit")


@click.group()
def protocol() -> None:
    """Add and list protocols.

    \b
    Example:
      labflow protocol add hiv --preset hiv-guarded
    """


def _conversions(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Decimal] | None:
    if any("=" not in pair for pair in pairs):
        raise click.BadParameter("write it as UNIT=FACTOR, such as IU/mL=0.6")
    return {pair.rpartition("=")[0]: AMOUNT.convert(pair.rpartition("=")[2], param, ctx) for pair in pairs} or None


@protocol.command()
@click.argument("name")
@click.option("--preset", type=click.Choice(list(PRESETS)), help="Start from ready-made HIV viral-load settings.")
@click.option("--method", type=click.Choice([method.value for method in Method]), help="How a high pool is opened.")
@click.option("--pool-size", type=int, help="Samples in a full pool.")
@click.option("--cutoff", type=AMOUNT, help="A sample above this is a failure.")
@click.option("--lower-limit", type=AMOUNT, help="The assay's lower limit of quantification.")
@click.option("--upper-limit", type=AMOUNT, help="The assay's upper limit of quantification.")
@click.option("--score", metavar="FORMULA", help="Risk score over markers, such as --score=-cd4, or 'composite'.")
@click.option(
    "--last-sample",
    type=click.Choice([mode.value for mode in LastSample]),
    help="Test the last member of a high pool, or infer that it fails.  [default: test]",
)
@click.option("--assay-sd", type=AMOUNT, help="The assay's SD in log10, which turns on the noise guard.  [default: 0]")
@click.option("--guard-z", type=AMOUNT, help="The guard's margin, in SDs.  [default: 1.645]")
@click.option("--single-above", type=AMOUNT, metavar="SCORE", help="Test samples that score above this singly.")
@click.option("--max-rounds", type=int, help="Test all remaining members together in this round.")
@click.option("--pool-threshold", type=AMOUNT, help="The highest reading that clears a full pool.  [default: C/K]")
@click.option("--test-volume", type=AMOUNT, metavar="µL", help="The volume one assay needs. Turns on volume checks.")
@click.option("--unit", help="The unit of readings.  [default: copies/mL]")
@click.option("--analyte", help="What the assay measures. Results for anything else are held.  [default: HIV-1]")
@click.option("--loinc", metavar="CODE", help="The LOINC code under which results go to the LIMS.")
@click.option(
    "--convert",
    "conversions",
    multiple=True,
    metavar="UNIT=FACTOR",
    callback=_conversions,
    help="Accept readings in another unit, multiplied by this factor.",
)
@decimal_mark_option
@common_options
def add(name: str, preset: str | None, **options: Any) -> None:
    """Add a protocol, or a new version of one. Pools keep the version they began with.

    \b
    Example:
      labflow protocol add hiv --preset hiv-guarded --lower-limit 20
      labflow protocol add hiv --method mmpa --pool-size 5 --cutoff 1000 \\
          --lower-limit 40 --upper-limit 10000000 --score=-cd4 --assay-sd 0.12
    """
    settings = {**PRESETS.get(preset or "", {}), **{key: value for key, value in options.items() if value is not None}}
    if missing := [f"--{key.replace('_', '-')}" for key in _REQUIRED if key not in settings]:
        raise click.UsageError(f"Give {', '.join(missing)}, or start from a --preset.")
    wanted = Protocol.from_settings({"name": name, **settings})
    stored = open_lab().add_protocol(wanted)

    def show() -> None:
        say(f"Protocol {name} is at version {stored.version}.")
        _print_settings(stored)
        for caution in wanted.cautions():
            say(f"Caution: {caution}", fg="yellow")

    emit({**_as_json(stored), "cautions": wanted.cautions()}, show)


@protocol.command("list")
@common_options
def list_protocols() -> None:
    """List every version of every protocol.

    \b
    Example:
      labflow protocol list
    """
    versions = open_lab().protocols()
    rows = [
        (p.name, v.version, p.method, p.pool_size, f"{pretty(p.cutoff)} {p.unit}", p.score, p.assay_sd or "none")
        for v in versions
        for p in [v.protocol]
    ]
    headings = ("Name", "Version", "Method", "Pool size", "Cutoff", "Score", "Guard SD")
    emit(
        {"protocols": [_as_json(version) for version in versions]},
        lambda: print_table(headings, rows) if rows else say("No protocols yet. Add one with: labflow protocol add"),
    )


@protocol.command("show")
@click.argument("name")
@common_options
def show_protocol(name: str) -> None:
    """Show a protocol's newest version.

    \b
    Example:
      labflow protocol show hiv
    """
    stored = open_lab().protocol(name)

    def show() -> None:
        say(f"Protocol {name}, version {stored.version}, added {stored.created_at:%Y-%m-%d} by {stored.created_by}.")
        _print_settings(stored)

    emit(_as_json(stored), show)


def _as_json(stored: "ProtocolVersion") -> dict[str, object]:
    made = {"version": stored.version, "created_at": stored.created_at, "created_by": stored.created_by}
    return stored.protocol.settings() | made


def _print_settings(stored: "ProtocolVersion") -> None:
    for key, value in stored.protocol.settings().items():
        if value and key != "name" and (key != "guard_z" or stored.protocol.assay_sd):
            text = ", ".join(f"{unit} × {factor}" for unit, factor in value.items()) if key == "conversions" else value
            say(f"  {key.replace('_', ' '):<16}{text}")
