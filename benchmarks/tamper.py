"""Change, delete and insert single rows of every table in a scratch lab, and count what verification finds.

python -m benchmarks.tamper --rows 5
"""

import argparse
import random
import sys
from collections import Counter

from benchmarks.labs import KINDS, new_database
from labflow import Lab
from tests.workflow.audit.labs import busy_lab
from tests.workflow.audit.tampering import fill_empty_tables, outcomes, protected_tables


def trial(kind, most):
    """Returns how many went unnoticed or unnamed."""
    draw, total = random.Random(1), Counter()
    print(f"\n{kind:<16}{'changes':>9}{'deletes':>9}{'inserts':>9}{'found':>9}{'named':>9}")
    with new_database(kind) as db, Lab(db, user="benchmark", create=True) as lab:
        busy_lab(lab)
        fill_empty_tables(db)
        for table in protected_tables():
            counts = Counter()
            for tampering, problem in outcomes(
                lab, db, table, lambda rows: draw.sample(rows, min(most, len(rows))), table.columns
            ):
                counts.update({tampering.kind: 1, "found": bool(problem), "named": tampering.named_in(problem or "")})
            if problem := lab.verify().problem:
                sys.exit(f"A false alarm, with every row of {table.name} put back: {problem}")
            show(table.name, counts)
            total += counts
    show("all", total)
    return total["change"] + total["delete"] + total["insert"] - total["named"]


def show(label, counts):
    print(f"{label:<16}" + "".join(f"{counts[name]:>9}" for name in ("change", "delete", "insert", "found", "named")))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=5, help="rows drawn from each table")
    parser.add_argument("--database", choices=KINDS, nargs="+", default=KINDS)
    options = parser.parse_args()
    sys.exit(1 if sum(trial(kind, options.rows) for kind in options.database) else 0)


if __name__ == "__main__":
    main()
