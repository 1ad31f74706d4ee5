"""`labflow pool`."""

import click

from labflow.cli.options import common_options, dry_run_option, open_lab, protocol_option, reason_option
from labflow.cli.output import emit, emit_table, minute, print_table, progress, say
from labflow.cli.steps import emit_step, print_step


@click.group()
def pool() -> None:
    """Make, show, void and review pools.

    \b
    Example:
      labflow pool build --protocol hiv
    """


@pool.command()
@click.argument("samples", nargs=-1, required=True)
@protocol_option
@click.option("--id", "barcode", metavar="BARCODE", help="The pool's barcode.  [default: the next of P-1, P-2, ...]")
@common_options
def create(samples: tuple[str, ...], protocol: str, barcode: str | None) -> None:
    """Pool these samples, in this order.

    \b
    Example:
      labflow pool create --protocol hiv --id P1 S1 S2 S3
    """
    emit_step(open_lab().create_pool(protocol, samples, barcode=barcode))


@pool.command()
@protocol_option
@click.option("--full-only", is_flag=True, help="Leave the last few samples waiting rather than make a short pool.")
@dry_run_option
@common_options
def build(protocol: str, full_only: bool, dry_run: bool) -> None:
    """Pool everything that waits, in order of receipt. A lone sample is queued singly.

    \b
    Example:
      labflow pool build --protocol hiv
    """
    with progress("Building pools") as advance:
        built = open_lab().build_pools(protocol, full_only=full_only, dry_run=dry_run, progress=advance)

    def show() -> None:
        if not (built.pools or built.singles or built.waiting):
            say(f"No samples are waiting for protocol {protocol}.")
            return
        names = f" ({' to '.join(dict.fromkeys((built.pools[0], built.pools[-1])))})" if built.pools else ""
        say(f"{'Would make' if dry_run else 'Made'} {len(built.pools):,} pool{'s' * (len(built.pools) != 1)}{names}.")
        if built.singles:
            say(f"To be tested singly: {len(built.singles):,}.")
        if built.waiting:
            say(f"Waiting for a full pool: {built.waiting}.")
        if not dry_run:
            say("Next: labflow next")

    emit(built, show)


@pool.command("show")
@click.argument("barcode")
@common_options
def show_pool(barcode: str) -> None:
    """Show where a pool stands. The barcode of a re-pool or of a member works too.

    \b
    Example:
      labflow pool show P-17
    """
    step = open_lab().step(barcode)

    def show() -> None:
        if step.pool:
            state = step.state.replace("_", " ")
            say(f"Pool {step.pool}: {state}, protocol {step.protocol} version {step.protocol_version}")
        print_step(step, every_member=True)
        if step.readings:
            rows = []
            for one in step.readings:
                note = "retracted" if one.retracted else "superseded" if one.superseded else one.reason
                rows.append((one.tube, one.understood, minute(one.entered_at), one.entered_by, note))
            say()
            print_table(("Tube", "Reading", "Entered (UTC)", "By", "Note"), rows)

    emit(step, show)


@pool.command("list")
@click.option("--state", type=click.Choice(["awaiting_result", "deconvoluting", "resolved", "voided"]))
@click.option("--discordant", is_flag=True, help="Only pools that wait for a supervisor's review.")
@common_options
def list_pools(state: str | None, discordant: bool) -> None:
    """List pools, oldest first.

    \b
    Example:
      labflow pool list --state deconvoluting
    """
    from labflow.workflow.core.states import PoolState, Review

    pools = open_lab().pools(state=PoolState(state) if state else None, review=Review.NEEDED if discordant else None)
    rows = (
        (p.id, p.state.replace("_", " "), p.review, p.protocol, f"{p.created_at:%Y-%m-%d}", " ".join(p.members))
        for p in pools
    )
    emit_table({"pools": pools}, ("Pool", "State", "Review", "Protocol", "Made", "Members"), rows, "No such pools.")


@pool.command()
@click.argument("barcode")
@reason_option
@common_options
def void(barcode: str, reason: str) -> None:
    """Set a pool aside. Measured members keep their results, and the others wait to be pooled again.

    \b
    Example:
      labflow pool void P-17 --reason "tube dropped"
    """
    emit_step(open_lab().void_pool(barcode, reason))


@pool.command()
@click.argument("barcode")
@click.option("--accept", is_flag=True, help="Let the results that the pool holds be released.")
@click.option("--retest", is_flag=True, help="Have each member that the pool holds tested by itself, or again.")
@reason_option
@common_options
def review(barcode: str, accept: bool, retest: bool, reason: str) -> None:
    """Decide on a discordant pool.

    \b
    Example:
      labflow pool review P-17 --retest --reason "possible missed aliquot"
    """
    if accept == retest:
        raise click.UsageError("Give either --accept or --retest.")
    emit_step(open_lab().review_pool(barcode, accept=accept, reason=reason))
