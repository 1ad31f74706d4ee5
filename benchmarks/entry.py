"""One entry, one `labflow enter` process, and a large intake. Run: python -m benchmarks.entry"""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.labs import KINDS, bare_commits, entry_seconds, ms, new_database, new_lab, receive
from labflow.demo.cohort import DemoCohort

LABFLOW = str(Path(sys.executable).with_name("labflow"))


def one_entry(kind):
    with new_database(kind) as db, new_lab(db) as lab, bare_commits(db) as bare:
        receive(lab, cohort := DemoCohort(), 10_000)
        entries, commits = zip(*[(entry_seconds(lab, cohort), bare()) for _ in range(1000)], strict=True)
    print(
        f"{kind}: entry {ms(entries)}, bare durable commit {ms(commits)}, {median(entries) / median(commits):.1f} times"
    )


def one_process():
    with new_database("sqlite") as db, new_lab(db) as lab:
        receive(lab, DemoCohort(), 1000)
        imports, enters = [], []
        for task in lab.worklist(limit=25):
            imports.append(run([sys.executable, "-c", "import sqlalchemy.orm, pydantic, click"])[0])
            enters.append(run([LABFLOW, "--db", db, "enter", task.tube, "500"])[0])
    print(f"labflow enter {ms(enters)}, the three imports {ms(imports)}, {median(enters) / median(imports):.2f} times")


def intake(count):
    with new_database("sqlite") as db:
        new_lab(db).close()
        with (file := Path(db).with_name("samples.csv")).open("w") as rows:
            rows.write("sample_id,cd4\n")
            rows.writelines(f"{n:08},{n * 7919 % 1200}\n" for n in range(count))
        steps = [
            run([LABFLOW, "--db", db, *words, "--protocol", "hiv"])
            for words in (("sample", "import", file), ("pool", "build"))
        ]
    total, peak = sum(elapsed for elapsed, _ in steps), max(peak for _, peak in steps)
    print(f"{count:,} samples imported and pooled: {total:.1f} s ({total / count * 1e6:.0f} µs each), {peak:.0f} MB")


def run(command):
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1024


if __name__ == "__main__":
    for count in (25_000, 50_000, 100_000, 200_000):
        intake(count)
    one_process()
    for kind in KINDS:
        one_entry(kind)
