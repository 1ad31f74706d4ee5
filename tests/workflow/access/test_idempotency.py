from concurrent.futures import ThreadPoolExecutor

import pytest

from labflow import Conflict, Lab, Refusal, Role
from labflow.workflow.access.idempotency import once
from tests.bench import make_pool
from tests.workflow.codes import refused


def invalid_pool(lab):
    return str(lab.enter("P", "Invalid").seq)


def test_retries_that_race_through_two_processes_enter_once(lab, db):
    make_pool(lab)
    with Lab(db, user="tech1") as other, ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda each: once(each, "key", "request", invalid_pool), [lab, other] * 3))
    assert len({answer.text for answer in answers}) == 1
    assert sum(not answer.replayed for answer in answers) == 1
    assert len(lab.step("P").readings) == 1


def test_a_command_and_its_receipt_commit_together_or_not_at_all(lab):
    def failing(joined):
        invalid_pool(joined)
        raise Refusal("after the entry")

    make_pool(lab)
    with pytest.raises(Refusal):
        once(lab, "key", "request", failing)
    assert lab.step("P").readings == ()
    assert not once(lab, "key", "request", invalid_pool).replayed


def test_a_key_belongs_to_one_actor_and_one_request(lab):
    make_pool(lab)
    once(lab, "key", "request", invalid_pool)
    with refused("bench.key_reused", Conflict):
        once(lab, "key", "another request", invalid_pool)
    assert not once(lab.acting_as("tech2", Role.TECHNICIAN), "key", "request", invalid_pool).replayed
