"""Made-up cohorts for the planner's tests."""

import numpy as np

from labflow.planning import Cohort, ViralLoads


def clinic(rows=400, prevalence=0.1, seed=1):
    """Whole-number viral loads, with a CD4 count that tells something about them and an age that does not."""
    rng = np.random.default_rng(seed)
    values, cd4 = ViralLoads(prevalence).draw(rng, rows)
    return Cohort(np.rint(values), {"cd4": cd4, "age": rng.integers(18, 80, rows)})


def costs(plan, method, score=None):
    rows = [row for row in plan.efficiency if row.method == method and score in (None, row.score)]
    return np.array([row.assays_per_sample for row in rows])


def write(cohort, path):
    table = np.column_stack([cohort.values, *cohort.markers.values()])
    np.savetxt(path, table, "%.10g", ",", header=",".join(["vl (copies/mL)", *cohort.markers]), comments="")
    return path
