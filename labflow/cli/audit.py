"""`labflow audit`: verifying, checkpoints, bundles and signed reviews."""

import os
from pathlib import Path

import click

from labflow import limits
from labflow.cli.audit_explain import explain
from labflow.cli.audit_log import exceptions, export, log
from labflow.cli.audit_signing import signature_line, signing
from labflow.cli.commands import group
from labflow.cli.files import require_writable
from labflow.cli.options import ARCHIVE_FILE, OUTPUT_FILE, force_option, given, open_lab
from labflow.cli.output import emit, emit_json, emit_table, progress, say
from labflow.errors import Refusal
from labflow.phrases import Phrase


@group(commands=[explain, log, exceptions, export], example=["labflow audit explain S-104", "labflow audit verify"])
def audit() -> None:
    """Explain results, and read, verify and sign the audit log."""


@audit.command(example="labflow audit verify --checkpoint E:/checkpoints.txt")
@click.option(
    "--checkpoint",
    "checkpoints",
    multiple=True,
    metavar="TEXT|FILE",
    help="A checkpoint that the log must still hold, or a file of them. May be repeated.",
)
@click.option("--bundle", type=ARCHIVE_FILE, help="Verify this bundle instead. No database is needed.")
def verify(checkpoints: tuple[str, ...], bundle: Path | None) -> None:
    """Check the chain, compare every table with the log, and run the rule again for every result.

    The exit status is 1 if anything is wrong, and the first wrong entry or row is named.
    """
    kept = [one for named in checkpoints for one in _checkpoints(named)]
    with progress("Verifying") as advance:
        if bundle:
            from labflow.workflow.audit.verify.bundle import verify_bundle

            found = verify_bundle(bundle, checkpoints=kept, progress=advance)
        else:
            found = open_lab().verify(checkpoints=kept, progress=advance)
    if found.problem and not given("json"):
        say(found.problem, err=True, fg="red")
        say("Change nothing. Keep a copy of these records, and compare them with your last backup.", err=True)
    elif not emit_json(found):
        say(f"All {found.entries:,} entries verify.", bold=True)
        say(f"{found.rows:,} rows {'follow from' if bundle else 'match'} the log.")
        say(f"The rule gives the stored result for each of {found.samples:,} samples.")
        if kept:
            say(f"The log still holds {'the checkpoint' if len(kept) == 1 else f'all {len(kept):,} checkpoints'}.")
        else:
            say("Without --checkpoint, a log that was cut short or wholly rewritten would also verify.")
    if not found.ok:
        raise click.exceptions.Exit(1)


@audit.command(example="labflow audit checkpoint E:/checkpoints.txt")
@click.argument("file", type=OUTPUT_FILE, required=False)
def checkpoint(file: Path | None) -> None:
    """Print the log's newest hash, or add it to FILE. Keep it where the database's keepers cannot change it."""
    from labflow.workflow.audit.verify.checkpoints import checkpoint_line

    text = open_lab().checkpoint()
    if file:
        old = b""
        if file.is_file() and file.stat().st_size:
            # A slip of the name must not add a line to some other file.
            _checkpoints(str(file))
            old = file.read_bytes()
        if b"\0" in old:
            raise Refusal(Phrase("terminal.not_utf8", file=file))
        gap = "\n" if old and not old.endswith(b"\n") else ""
        with file.open("a", encoding="utf-8") as output:
            output.write(gap + checkpoint_line(text))
    emit({"checkpoint": text}, f"Added to {file}: {text}" if file else text)


@audit.command(example=["labflow audit bundle audit.zip", "labflow audit verify --bundle audit.zip"])
@click.argument("file", type=OUTPUT_FILE)
@force_option
def bundle(file: Path, force: bool) -> None:
    """Write the whole log and every imported file to a ZIP file that verifies without the database."""
    lab = open_lab()
    require_writable(file, force)
    with progress("Writing") as advance:
        text = lab.export_bundle(file, progress=advance)
    emit({"file": str(file), "checkpoint": text}, f"Wrote {file}. It ends at the checkpoint {text}")


@audit.command(example='labflow audit sign --user auditor1 --comment "March: two corrections, both explained"')
@click.option("--comment", required=True, help="What you looked at, and what you found.")
@click.option("--first", type=click.IntRange(1, 10**18), help="[default: the entry after the last review]")
@click.option("--last", type=click.IntRange(1, 10**18), help="[default: the newest entry]")
def sign(comment: str, first: int | None, last: int | None) -> None:
    """Sign, with your password, for having reviewed a stretch of the log."""
    lab = open_lab()
    last = last or lab.head()
    signed = signing(lab, f"Audit log reviewed, up to entry {last}").sign_review(comment, first=first, last=last)
    emit(signed, signature_line(signed))


@audit.command(example="labflow audit reviews")
def reviews() -> None:
    """List the signed reviews of the log."""
    found = open_lab().reviews(limit=None)
    rows = [
        (f"{s.first_seq} to {s.last_seq}", f"{s.name} ({s.signer})", f"{s.signed_at:%Y-%m-%d %H:%M:%S}", s.comment)
        for s in found
    ]
    emit_table({"reviews": found}, ("Entries", "Signed by", "UTC", "Comment"), rows, "No review has been signed.")


def _checkpoints(named: str) -> list[str]:
    from labflow.exchange.text import decode
    from labflow.workflow.audit.verify.checkpoints import checkpoints_in

    path = Path(named)
    if not os.path.isfile(named):
        if named.partition(":")[0].strip().isdigit():
            return [named]
        raise Refusal(Phrase("terminal.not_a_checkpoint", text=named))
    try:
        found = checkpoints_in(decode(limits.read_file(path))[0])
    except Refusal as refusal:
        raise Refusal(Phrase("terminal.not_checkpoints", file=path, why=refusal.message)) from None
    if not found:
        raise Refusal(Phrase("terminal.no_checkpoint", file=path))
    return found
