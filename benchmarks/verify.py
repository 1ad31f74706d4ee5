"""Speed and peak memory of `labflow audit verify`, timed as a whole command.

python -m benchmarks.verify --samples 20000 100000
python -m benchmarks.verify --db PATH_OR_URL
"""

import argparse
import json
import os
import subprocess
import sys
import time
from statistics import median

from benchmarks.labs import KINDS, finish, new_database, new_lab, receive
from labflow.demo.cohort import DemoCohort

#: The system gives the peak of the larger one, so both together use at most twice that.
PROCESSES = 2
# A child's peak counts the memory of whoever forked it, so a small process in between does the forking.
_MEASURE = """
import os, sys
_, _, used = os.wait4(os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ), 0)
print(used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), used.ru_utime + used.ru_stime)
"""


def run(db):
    command = [sys.executable, "-c", _MEASURE, "-m", "labflow", "audit", "verify", "--json", "--db", db]
    start = time.perf_counter()
    answer, usage = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    seconds, found = time.perf_counter() - start, json.loads(answer)
    if not found.get("ok"):
        sys.exit(f"Verification failed: {answer}")
    return found, seconds, *map(float, usage.split())


def measure(label, db, repeats):
    found, seconds, peaks, processor = zip(*(run(db) for _ in range(repeats)), strict=True)
    entries = found[0]["entries"]
    print(
        f"{label}: {found[0]['samples']:,} samples, {entries:,} entries, {median(seconds):.1f} s "
        f"({median(processor):.1f} s of processor), {entries / median(seconds):,.0f} entries a second "
        f"({entries / max(seconds):,.0f} to {entries / min(seconds):,.0f}), "
        f"at most {PROCESSES * max(peaks) / 1e6:.0f} MB, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--db", help="an existing database, which is only read")
    parser.add_argument("--samples", type=int, nargs="+", default=[20_000, 100_000], help="sizes of generated labs")
    parser.add_argument("--database", choices=KINDS, default="sqlite")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.db:
        return measure("given", options.db, options.repeats)
    cohort = DemoCohort()
    with new_database(options.database) as db, new_lab(db) as lab:
        for size in sorted(options.samples):
            while missing := size - len(cohort.loads):
                receive(lab, cohort, min(missing, 10_000))
                finish(lab, cohort)
            measure(options.database, db, options.repeats)
    return None


if __name__ == "__main__":
    main()
