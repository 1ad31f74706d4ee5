"""Entry, the worklist's first page and a sample lookup, in a small lab and in a national one.

Run: python -m benchmarks.scale [--samples 1000000] [--database sqlite|postgres] [--keep FILE]

Each lab has nine tenths of its samples tested and released, and the newest tenth pooled and waiting. The two are
timed in turn, call by call, so that a busy moment on the machine falls on both.
"""

import argparse
import random
from collections import defaultdict
from contextlib import nullcontext
from statistics import median

from benchmarks.labs import KINDS, bare_commits, entry_seconds, finish, ms, new_database, new_lab, receive, seconds
from labflow.demo.cohort import DemoCohort

SMALL, BATCH = 10_000, 50_000


def fill(lab, count):
    cohort, done = DemoCohort(), count * 9 // 10
    if not lab.created:
        cohort.draw(count)
        return cohort
    for start in range(0, done, BATCH):
        receive(lab, cohort, min(BATCH, done - start))
        finish(lab, cohort)
    receive(lab, cohort, count - done)
    return cohort


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--samples", type=int, default=1_000_000)
    options.add_argument("--database", choices=KINDS, default="sqlite")
    options.add_argument(
        "--keep", help="a SQLite file in which to keep the large lab, or that holds it from an earlier run"
    )
    given = options.parse_args()
    large_database = nullcontext(given.keep) if given.keep else new_database(given.database)
    with (
        new_database(given.database) as small_db,
        large_database as large_db,
        new_lab(small_db) as small,
        new_lab(large_db) as large,
    ):
        labs = [
            (lab, cohort := fill(lab, count), list(cohort.loads))
            for lab, count in ((small, SMALL), (large, given.samples))
        ]
        # Seeded by the lab, so that a second run does not look up the rows that the first left in memory.
        times, commits, draw = defaultdict(lambda: ([], [])), [], random.Random(large.head())
        with bare_commits(large_db) as bare:
            for _ in range(250):
                for size, (lab, cohort, names) in enumerate(labs):
                    times["entry"][size].append(entry_seconds(lab, cohort))
                    times["worklist, first 50"][size].append(seconds(lab.worklist, limit=50))
                    times["sample lookup"][size].append(seconds(lab.sample, draw.choice(names)))
                commits.append(bare())
        print(f"{given.database}, {SMALL:,} and {given.samples:,} samples ({large.head():,} audit entries)")
    for what, (few, many) in times.items():
        print(f"{what}: {ms(few)} and {ms(many)}, {median(many) / median(few):.2f} times")
    multiple = median(times["entry"][1]) / median(commits)
    print(f"bare durable commit {ms(commits)}: the large lab's entry is {multiple:.1f} times")


if __name__ == "__main__":
    main()
