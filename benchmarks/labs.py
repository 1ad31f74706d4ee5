"""Scratch labs for the benchmarks, filled with a generated cohort."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from sqlalchemy import text

from labflow import Lab, Protocol
from labflow.deconvolution.presets import PRESETS
from labflow.store.database import Database
from tests import postgres

KINDS = ("sqlite", "postgres")


@contextmanager
def new_database(kind):
    """The path or URL of an empty database whose commits reach the disk."""
    if kind == "sqlite":
        with tempfile.TemporaryDirectory(dir=Path.home()) as folder:
            yield str(Path(folder, "lab.db"))
    else:
        with postgres.throwaway_server(durable=True) as server:
            yield server.url


def new_lab(db):
    lab = Lab(db, user="benchmark", create=True)
    lab.add_protocol(Protocol(name="hiv", **{**PRESETS["hiv-guarded"], "pool_size": 5}))
    return lab


def receive(lab, cohort, count):
    lab.import_samples(cohort.draw(count), "hiv")
    lab.build_pools("hiv")


def finish(lab, cohort):
    """Test and release all that is open."""
    while tasks := lab.worklist():
        lab.import_results(cohort.run(tasks, "round.csv"))
    lab.release_ready()


def seconds(work, *arguments, **options):
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def entry_seconds(lab, cohort):
    """Enter the reading of the first tube on the worklist."""
    (task,) = lab.worklist(limit=1)
    return seconds(lab.enter, task.tube, cohort.read(task.members))


@contextmanager
def bare_commits(db):
    """A function that times one insert and its commit on the driver's own connection, set up as labflow's are."""
    database = Database(db)
    with database.engine.begin() as connection:
        connection.execute(text("CREATE TABLE bare (n INTEGER)"))
    raw = database.engine.raw_connection()
    driver = raw.driver_connection

    def commit():
        driver.execute("INSERT INTO bare VALUES (1)")
        driver.commit()

    try:
        yield lambda: seconds(commit)
    finally:
        driver.execute("DROP TABLE bare")
        driver.commit()
        raw.close()
        database.close()


@contextmanager
def serving(db):
    command = [sys.executable, "-m", "labflow", "serve", "--db", db, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["url"]
        finally:
            server.terminate()


def ms(times):
    return f"{median(times) * 1000:.2f} ms"
