"""Kills, a full disk and a PostgreSQL restart, each followed by a check of all that was acknowledged.

  python -m benchmarks.crashes kills [--count 500]
  python -m benchmarks.crashes restart
  python -m benchmarks.crashes disk FOLDER     # on a file system of its own, of 100 to 300 MB, which this fills

A kill ends the process and not the machine, so this does not show that the disk honours its flushes.
"""

import argparse
import multiprocessing
import random
import shutil
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.labs import KINDS, new_database, new_lab
from benchmarks.workload import Tally, commands
from labflow import Conflict, Lab, Unavailable
from tests import postgres

KILLS_A_DATABASE = 25


def victim(db, name, pipe):
    with Lab(db, user=name) as lab:
        for command in commands(lab, name):
            pipe.send(command)
            command.run(lab)
            pipe.send("acknowledged")


def kill_once(db, name, delay, tally):
    """True if the kill fell inside a command."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=victim, args=(db, name, theirs))
    process.start()
    theirs.close()
    heard = [ours.recv()]
    time.sleep(delay)
    process.kill()
    process.join()
    if process.exitcode >= 0:
        tally.faults.append(f"{name} ended by itself")
    with suppress(EOFError, OSError):
        while True:
            heard.append(ours.recv())
    announced, acknowledged = heard[::2], len(heard) // 2
    with Lab(db, user="checker") as lab:
        tally.check(lab, announced[:acknowledged], announced[acknowledged:])
    return len(announced) > acknowledged


def kills(kind, count):
    """Goes on until `count` kills have fallen inside a command."""
    tally, draw, hits, total = Tally(), random.Random(1), 0, 0
    with new_database(kind) as base:
        while hits < count:
            with fresh(base, total) as db:
                new_lab(db).close()
                for _ in range(KILLS_A_DATABASE):
                    if hits < count:
                        total += 1
                        hits += kill_once(db, f"run{total}", draw.uniform(0, 0.2), tally)
    return tally.report(f"{kind}, {total} kills")


@contextmanager
def fresh(base, number):
    if "://" in base:
        with postgres.scratch_database(base) as url:
            yield url
    else:
        yield f"{base}.{number}"


def work(lab, name, stop, acknowledged, interrupted):
    """Carry on through outages, as a server process does. Others' work may make a command conflict."""
    for attempt in range(100_000):
        command = None
        try:
            for command in commands(lab, f"{name}-{attempt}"):
                if stop():
                    return
                with suppress(Conflict):
                    command.run(lab)
                    acknowledged.append(command)
                command = None
        except Unavailable:
            interrupted += [command] if command else []
            if stop():
                return
            time.sleep(0.05)


def restart():
    tally, acknowledged, interrupted, done = Tally(), [], [], threading.Event()
    with postgres.throwaway_server(durable=True) as server, new_lab(server.url) as lab:
        bench = threading.Thread(target=work, args=(lab, "load", done.is_set, acknowledged, interrupted))
        bench.start()
        for _ in range(20):
            before = len(acknowledged)
            time.sleep(1)
            if len(acknowledged) == before:
                tally.faults.append("work did not resume")
            server.stop()
            server.start()
        done.set()
        bench.join()
        # Later commands may take up some of an interrupted one's samples, but never its own values or barcodes.
        tally.check(
            lab, acknowledged, [command for command in interrupted if command.kind not in ("release", "pool build")]
        )
    return tally.report("postgres, 20 crashes of the server under load")


def full_disk(kind, folder):
    tally = Tally()
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        on_disk(kind, Path(scratch)) as (db, recover),
        new_lab(db) as lab,
    ):
        for number in range(10):
            acknowledged, interrupted = [], []
            ballast = Path(scratch, "ballast")
            ballast.write_bytes(bytes(shutil.disk_usage(folder).free - 300_000 - 37_000 * number))
            work(lab, f"disk{number}", lambda failed=interrupted: bool(failed), acknowledged, interrupted)
            ballast.unlink()
            recover()
            tally.check(lab, acknowledged, interrupted)
    return tally.report(f"{kind}, the disk filled 10 times")


@contextmanager
def on_disk(kind, folder):
    if kind == "sqlite":
        yield folder / "lab.db", lambda: None
        return
    folder.chmod(0o755)
    with postgres.throwaway_server(durable=True, parent=folder) as server:
        yield server.url, server.ensure_running


def main():
    options = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("trial", choices=["kills", "restart", "disk"])
    options.add_argument("folder", nargs="?", type=Path)
    options.add_argument("--count", type=int, default=500)
    given = options.parse_args()
    if given.trial == "restart":
        return restart()
    if given.trial == "kills":
        return all([kills(kind, given.count) for kind in KINDS])  # noqa: C419
    if not given.folder or shutil.disk_usage(given.folder).total > 300 * 2**20:
        options.error("give a folder on a small file system of its own, because the trial fills it")
    return all([full_disk(kind, given.folder) for kind in KINDS])  # noqa: C419


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
