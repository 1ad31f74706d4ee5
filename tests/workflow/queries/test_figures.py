from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from labflow import Role
from labflow.demo.past import back_then
from labflow.workflow.queries.figures import expected_saving, recent_trend
from tests.bench import new_samples, protocol


@pytest.mark.parametrize("method", ["mp", "mpa"])
def test_the_expected_saving_is_that_of_every_possible_pool(method):
    share, assays = 0.2, 0
    for fails in product([False, True], repeat=5):
        tested = 0 if not any(fails) else 5 if method == "mp" else 5 - fails[::-1].index(True)
        assays += (1 + tested) * share ** sum(fails) * (1 - share) ** (5 - sum(fails))
    assert expected_saving(protocol(method=method), share) == pytest.approx(1 - assays / 5)


def test_the_trend_counts_recent_weeks_and_leaves_older_work_out(lab):
    def at(days):
        return back_then(lab, now - timedelta(days=days), "super1", Role.SUPERVISOR)

    now = datetime.now(UTC)
    with at(200) as then:
        then.add_protocol(protocol())
        then.add_sample("OLD", "hiv", urgent=True)
        then.enter("OLD", "50000")
    with at(21) as then:
        then.import_samples(new_samples("A", "B", "C", "D"), "hiv")
        then.build_pools("hiv")
        for tube, value in (("P-1", "Invalid"), ("P-1", "500"), ("A", "1700")):
            then.enter(tube, value)
        then.correct("A", "1800", "misread")
    with at(19) as then:
        then.release_ready()
    lab.add_sample("NEW", "hiv")
    trend = recent_trend(lab)
    assert (trend.settled, trend.above, trend.assays, trend.invalid) == (4, 1, 3, 1)
    assert [(period.positivity, period.pending) for period in trend.periods] == [
        (0.25, 0),
        (None, 0),
        (None, 0),
        (None, 1),
    ]
    assert trend.turnaround == (timedelta(days=2), timedelta(days=2))
    assert [(payoff.positivity, payoff.lost) for payoff in trend.payoffs] == [(0.25, False)]
    assert lab.status().samples["received"] == 1
