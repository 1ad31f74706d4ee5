"""`labflow serve` as a process of its own, between a LIMS and two analysers."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager

from labflow import Lab
from tests.bench import protocol, register
from tests.exchange.lims.judges import valid_hl7
from tests.links.peers import Lims, ack, cobas, code, eventually, order, panther, send_astm, send_hl7

LISTENERS = "".join(f'[[listener]]\nname = "{k}"\nkind = "{k}"\nport = 0\n' for k in ("orders", "hl7", "astm"))


@contextmanager
def serving(db, folder, lims, more=""):
    """The server's process and its listeners' ports."""
    settings = lims.destination(timeout_seconds=1, retry_seconds=0.05, max_retry_seconds=0.2)
    destination = "".join(f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
    (file := folder / "labflow.toml").write_text(f"[server]\nport = 0\n{more}[[destination]]\n{destination}")
    command = [sys.executable, "-m", "labflow", "serve", "--config", file, "--db", db, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, json.loads(process.stdout.readline())["listeners"]
        finally:
            process.kill()


def test_from_an_order_through_the_analysers_to_a_result_and_its_amendment(cli, sqlite_db, tmp_path):
    with Lab(sqlite_db) as lab, Lims() as lims:
        lab.add_protocol(protocol(method="mmpa", score="-cd4", loinc="20447-9"))
        with serving(sqlite_db, tmp_path, lims, LISTENERS) as (process, ports):
            for name, cd4 in (("S1", 700), ("S2", 90), ("S3", 400)):
                assert code(send_hl7(ports["orders"], order(name, cd4=cd4))) == "AA"
            cli("pool build --protocol hiv")
            assert code(send_hl7(ports["hl7"], cobas("P-1", 2000))) == "AA"
            assert [task.tube for task in lab.worklist()] == ["S2"]
            send_astm(ports["astm"], panther(("S2", 5600)))
            cli("result release --all")
            eventually(lambda: len(lims.received) == 3)
            cli("correct S2 5800 --reason 'dilution not applied'")
            eventually(lambda: not lab.deliveries())
            process.terminate()
            assert process.wait(30) == 0 or sys.platform == "win32"
        assert lab.verify().ok
    bound = "<=^1000"
    assert lims.results() == [("S1", "F", bound), ("S2", "F", "5600"), ("S3", "F", bound), ("S2", "C", "5800")]
    for raw, message in zip(lims.received, lims.messages, strict=True):
        valid_hl7(raw.decode())
        sample = message["OBR.F3"]
        assert (str(message.segment("OBR")[2]), message["PID.F3"]) == (f"O-{sample}^WARD", f"PAT-{sample}")
    assert b"tested in a pool" in lims.received[0]


def test_every_result_arrives_although_the_lims_is_down_and_labflow_is_killed(db, tmp_path):
    in_hand, killed = threading.Event(), threading.Event()

    def stall_on_the_third(message):
        if len(lims.received) < 3 or killed.is_set():
            return ack(message)
        in_hand.set()
        killed.wait(30)
        return None

    with Lab(db) as lab, Lims(stall_on_the_third, down=True) as lims:
        for name in register(lab, 5):
            lab.enter(name, "5000")
        with serving(db, tmp_path, lims) as (process, _):
            lab.release_ready()
            lab.correct("S1", "6000", "typed wrongly")
            eventually(lambda: lab.status().failed_deliveries)
            lims.start()
            assert in_hand.wait(30)
            process.kill()
            process.wait()
        killed.set()
        with serving(db, tmp_path, lims):
            eventually(lambda: not lab.deliveries())
        assert lab.verify().ok
    assert set(lims.results()) == {("S1", "C", "6000"), *((f"S{n}", "F", "5000") for n in range(1, 6))}
    assert lims.received.count(lims.received[2]) > 1
    assert len(set(lims.received)) == len({message["MSH.F10"] for message in lims.messages}) == 6
    statuses = [status for sample, status, _ in lims.results() if sample == "S1"]
    assert statuses == sorted(statuses, reverse=True)
