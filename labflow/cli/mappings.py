"""`labflow mapping`."""

import json
from pathlib import Path
from typing import Any

import click

from labflow.cli.commands import group
from labflow.cli.options import INPUT_FILE, decimal_mark_option, open_lab, stacked
from labflow.cli.output import emit, emit_table
from labflow.errors import Refusal
from labflow.phrases import Phrase

_COLUMNS = {
    "tube": "the barcode",
    "result": "the result",
    "unit": "the unit",
    "qualifier": "a < or > that stands apart from the number",
    "status": "whether the result is valid",
    "flag": "flags, any of which holds the row",
    "type": "whether the tube is a control",
    "analyte": "what was measured",
    "run": "the run's name",
    "time": "when it was measured",
}


_column_options = stacked(
    *(
        click.option(f"--{name}-column", metavar="HEADING", help=f"The column with {it}.")
        for name, it in _COLUMNS.items()
    )
)


@group(
    example=[
        "labflow mapping add plate --tube-column Code --result-column Conc --unit copies/mL",
        "labflow result import run.csv --mapping plate",
    ]
)
def mapping() -> None:
    """Save how to read a result table whose headings labflow does not know."""


@mapping.command(example='labflow mapping add plate --tube-column Code --result-column Conc --word "NEG=Not detected"')
@click.argument("name")
@_column_options
@click.option("--unit", help="The unit of numbers that have none.")
@click.option("--analyte", help="What the table measures, if no column says.")
@click.option("--instrument", help="The analyser's name, for the record.")
@decimal_mark_option
@click.option("--word", "words", multiple=True, metavar="WORD=RESULT", help='Such as "NEG=Not detected". Repeatable.')
@click.option("--control", "controls", multiple=True, metavar="NAME", help="A control's name or type. Repeatable.")
@click.option("--accept", "accepted", multiple=True, metavar="STATUS", help="A status that is valid. Repeatable.")
@click.option("--from", "file", type=INPUT_FILE, help="Start from the settings in a JSON file, as `show` prints them.")
def add(name: str, file: Path | None, words: tuple[str, ...], **options: Any) -> None:
    """Save a mapping, in place of any with that name."""
    from labflow.exchange.mapping import ColumnMapping

    if not all("=" in word for word in words):
        raise click.BadParameter('Write each as WORD=RESULT, such as "NEG=Not detected".', param_hint="--word")
    options["words"] = {word.strip(): result.strip() for word, result in (pair.split("=", 1) for pair in words)}
    settings = (_settings_in(file) if file else {}) | {option: value for option, value in options.items() if value}
    if not (settings.get("tube_column") and settings.get("result_column")):
        raise click.UsageError("Give --tube-column and --result-column.")
    saved = open_lab().save_mapping(name, ColumnMapping.from_settings(settings).settings())
    emit(saved, f"Saved. Try it with: labflow result import FILE --mapping {saved.name} --dry-run")


def _settings_in(file: Path) -> dict[str, Any]:
    from labflow.exchange.text import decode

    try:
        settings = json.loads(decode(file.read_bytes())[0])
    except (ValueError, RecursionError) as error:
        raise Refusal(Phrase("terminal.not_json", file=file, cause=str(error))) from None
    if not isinstance(settings, dict):
        raise Refusal(Phrase("terminal.not_a_mapping", file=file))
    return settings


@mapping.command("list", example="labflow mapping list")
def list_mappings() -> None:
    """List the saved mappings."""
    saved = open_lab().mappings()
    rows = [(m.name, m.settings.get("tube_column"), m.settings.get("result_column"), m.saved_by) for m in saved]
    headings = ("Name", "Tube column", "Result column", "Saved by")
    emit_table({"mappings": saved}, headings, rows, "No mappings are saved.")


@mapping.command(example="labflow mapping show plate")
@click.argument("name")
def show(name: str) -> None:
    """Print a mapping's settings, in the form that `add --from` reads."""
    saved = open_lab().mapping(name)
    emit(saved, json.dumps(saved.settings, indent=2, ensure_ascii=False))


@mapping.command(example="labflow mapping remove plate")
@click.argument("name")
def remove(name: str) -> None:
    """Remove a mapping. Readings that came through it stay."""
    open_lab().remove_mapping(name)
    emit({"removed": name}, f"Removed {name}.")
