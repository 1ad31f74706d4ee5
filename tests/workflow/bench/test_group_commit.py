import time
from concurrent.futures import ThreadPoolExecutor

from labflow import Forbidden, NotFound, Refusal, Role
from labflow.errors import AlreadyRead
from labflow.workflow.bench.entry import Typed
from labflow.workflow.bench.group_commit import EntryQueue
from labflow.workflow.core.roles import Act
from labflow.workflow.core.session import changing
from tests.bench import make_pool
from tests.workflow.codes import refused


def together(lab, encode, *entries):
    """Each (user, tube, reading, key) in order, all in one transaction. Gives answers or errors."""
    queue = EntryQueue(lab)
    with ThreadPoolExecutor(len(entries)) as threads:
        with changing(lab, Act.BENCH):
            jobs = []
            for place, (user, tube, reading, key, *more) in enumerate(entries):
                who = lab.acting_as(user, Role.TECHNICIAN)
                jobs.append(
                    threads.submit(queue.enter, who, Typed(tube, reading, *more), encode, key, f"{tube} {reading}")
                )
                while not queue._busy or len(queue._waiting) < place:
                    time.sleep(0.001)
        return [job.exception() or job.result() for job in jobs]


def test_readings_that_share_a_commit_keep_their_own_actors_answers_and_refusals(lab):
    make_pool(lab)
    answers = together(
        lab,
        lambda step: step.instruction,
        ("tech1", "S3", "50", None),
        ("tech2", "P", "500", "k"),
        ("tech2", "P", "500", "k"),
        ("tech3", "P", "600", "k"),
        ("tech3", "nobody", "600", None),
        ("tech3", "S1", "12O0", None),
        ("tech4", "S1", "1300", None),
    )
    assert [(answer.text, answer.replayed) for answer in answers[1:3]] == [
        ("Test S1 next.", False),
        ("Test S1 next.", True),
    ]
    assert [type(answer) for answer in answers[3:6]] == [AlreadyRead, NotFound, Refusal]
    assert answers[6].text.startswith("Pool P is resolved")
    readings = lab.step("P").readings
    assert [(reading.tube, reading.entered_by) for reading in readings] == [
        ("S3", "tech1"),
        ("P", "tech2"),
        ("S1", "tech4"),
    ]
    assert (readings[1].entered_at == readings[2].entered_at, lab.verify().problem) == (True, None)


def test_when_a_shared_transaction_fails_nobody_is_told_that_theirs_was_saved(lab):
    make_pool(lab)
    answers = together(
        lab,
        lambda step: str(1 // (step.entered.tube != "S1")),
        ("tech1", "S3", "50", None),
        ("tech2", "P", "500", "k"),
        ("tech3", "S1", "1300", None),
    )
    assert [type(answer) for answer in answers] == [ZeroDivisionError] * 3
    assert lab.step("P").readings == ()


def test_readings_that_share_a_commit_are_checked_like_any_other(lab):
    seen = make_pool(lab).seq
    _, twice, low = together(
        lab,
        str,
        ("tech1", "P", "Invalid", None, seen),
        ("tech2", "P", "Invalid", None, seen),
        ("tech2", "S1", "12", None, seen, False),
    )
    assert (twice.code, low.code, len(lab.step("P").readings)) == ("bench.read_since", "bench.out_of_range", 1)


def test_an_auditor_cannot_enter_through_the_queue(lab):
    with refused("role.may_not_bench", Forbidden):
        EntryQueue(lab).enter(lab.acting_as("audit1", Role.AUDITOR), Typed("P", "500"), str, None, "")
