"""`labflow serve`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labflow.cli.options import INPUT_FILE, common_options, open_lab
from labflow.cli.output import emit, say
from labflow.web.settings import ServerSettings

if TYPE_CHECKING:
    from labflow.workflow.lab import Lab

_USUAL = ServerSettings()


@click.command()
@click.option("--host", default=_USUAL.host, show_default=True, help="0.0.0.0 serves the whole network.")
@click.option("--port", type=int, default=_USUAL.port, show_default=True, help="0 takes any free port.")
@click.option("--tls-cert", type=INPUT_FILE, help="Serve HTTPS with this PEM certificate chain.")
@click.option("--tls-key", type=INPUT_FILE, help="The certificate's PEM key, if it is in a file of its own.")
@click.option(
    "--idle-minutes", type=int, default=_USUAL.idle_minutes, show_default=True, help="Sign out after this long unused."
)
@click.option("--upload-mb", type=int, default=_USUAL.upload_mb, show_default=True, help="The largest upload.")
@common_options
def serve(host: str, port: int, tls_cert: Path | None, tls_key: Path | None, idle_minutes: int, upload_mb: int) -> None:
    """Serve the bench pages and the REST API, until Ctrl+C.

    \b
    Example:
      labflow user add super1 --role supervisor
      labflow serve --port 8000
    """
    from labflow.web.server import run

    settings = ServerSettings(host, port, tls_cert, tls_key, idle_minutes, upload_mb)
    lab = open_lab()
    run(lab, settings, lambda url: _announce(lab, settings, url))


def _announce(lab: "Lab", settings: ServerSettings, url: str) -> None:
    from labflow.workflow.access.accounts import Accounts

    emit({"url": url}, lambda: say(f"labflow is serving {lab.location} at {url}. Stop it with Ctrl+C."))
    sys.stdout.flush()
    if not Accounts(lab).exist():
        say("Nobody can sign in yet. Add an account: labflow user add NAME --role supervisor", err=True, fg="yellow")
    if settings.exposed:
        say("Without TLS, passwords and results cross the network unencrypted. See --tls-cert.", err=True, fg="yellow")
