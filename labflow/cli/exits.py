"""How a command ends. Status 1 promises that nothing changed, so any failure after a commit has a status of its own."""

import os
import sys
import traceback
from contextlib import suppress
from typing import Any

import click

from labflow import commits
from labflow.cli.output import emit_json, say, say_refusal
from labflow.errors import Refusal
from labflow.exchange.jsonable import coded
from labflow.phrases import TERMINAL, Phrase, worded

REFUSED, USAGE, SAVED_THEN_FAILED = 1, 2, 4
_SAVED = "The command did not finish, but what it had changed before that WAS SAVED. Look before you repeat it."


class TopGroup(click.Group):
    """The outermost group, through which every command ends."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                # Python's own last flush comes too late to decide the status.
                if sys.stdout:
                    sys.stdout.flush()
        except Refusal as refusal:
            _report(refusal)
        except BrokenPipeError:
            raise
        except OSError as error:
            code = "terminal.file_failed" if error.filename else "terminal.system_failed"
            _report(Refusal(Phrase(code, file=error.filename, cause=error.strerror or str(error))))
        except MemoryError:
            _report(Refusal(Phrase("terminal.out_of_memory")))
        raise click.exceptions.Exit(REFUSED)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        with commits.counted_apart():
            try:
                return super().main(*args, **kwargs)
            except SystemExit as ending:
                # click and rich turn Ctrl-C, the end of input and a broken pipe into status 1 themselves.
                failed = ending.code in (REFUSED, USAGE) or isinstance(ending.code, str)
                if not (failed and commits.anything_saved()):
                    raise
            except BaseException:
                if not commits.anything_saved():
                    raise
                with suppress(OSError):
                    traceback.print_exc()
            finally:
                _drop_unwritable_output()
            with suppress(OSError):
                say(_SAVED, err=True, fg="yellow")
            _drop_unwritable_output()
            sys.exit(SAVED_THEN_FAILED)


def _report(refusal: Refusal) -> None:
    saved = {"saved": True} if commits.anything_saved() else {}
    with suppress(OSError):
        say_refusal(refusal)
    words = {
        "error": worded(refusal.message, TERMINAL),
        "problems": [worded(one, TERMINAL) for one in refusal.problems],
    }
    with suppress(OSError):
        emit_json({**words, **coded(refusal), **saved})


def _drop_unwritable_output() -> None:
    """Python would try it once more as it exits, and replace the status with 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
