from labflow import Role
from tests.bench import make_pool, register
from tests.web.test_api import everything, post

FAILED_RUN = "tube,result,run\nP,300,R1\nNEG CONTROL,5000,R1\n"


def send(client, content, status=201, key=None, path="/imports", **fields):
    headers = {"Idempotency-Key": key} if key else None
    answer = client.post(path, files={"file": ("run.csv", content.encode())}, data=fields, headers=headers)
    assert answer.status_code == status, answer.text
    return answer.json()


def test_a_dry_run_changes_nothing_and_a_retried_import_gets_its_first_answer(site):
    make_pool(site.lab)
    lims, file = site.token(), "tube,result\nP,300\n"
    head = site.lab.head()
    assert send(lims, file, 200, key="k", dry_run="true")["applied"] == 1
    assert send(lims, file, 422, dryrun="true")["code"] == "web.malformed"
    assert send(lims, file, 422, path="/imports?dry_run=true")["code"] == "web.options_in_address"
    assert send(lims, file, 422, dry_run="")["code"] == "web.fields_unclear"
    two = lims.post("/imports", files=[("file", (name, file.encode())) for name in ("a.csv", "b.csv")])
    assert (two.status_code, two.json()["facts"]) == (422, {"names": ["file"]})
    assert lims.post("/held-rows/retries", json={"dry_run": True}).status_code == 422
    assert site.lab.head() == head
    first = send(lims, file, key="k")
    assert (first["applied"], first["duplicate"], send(lims, file, key="k")) == (1, False, first)
    send(lims, file.replace("300", "301"), 409, key="k")
    assert send(lims, file)["duplicate"]
    assert [(one.value, one.entered_by) for one in site.lab.step("P").readings] == [(300, "token:lims")]


def test_an_import_takes_a_mapping_and_a_decimal_mark(site):
    make_pool(site.lab)
    site.lab.save_mapping("plate", {"tube_column": "Cup", "result_column": "Amt", "unit": "copies/mL"})
    lims, file = site.token(), "Cup;Amt\nP;128,630\n"
    send(lims, file, 404, mapping="other")
    assert send(lims, file, 422, mapping="plate", slope="-3.32")["code"] == "web.half_a_curve"
    assert send(lims, file, mapping="plate", decimal_mark=",")["applied"] == 1
    assert str(site.lab.step("P").readings[0].value) == "128.63"


def test_held_rows_are_listed_entered_dismissed_and_retried(site):
    make_pool(site.lab)
    lims = site.token()
    send(lims, "tube,result\nQ,300\nOTHER-LAB,500\nLATE-77,5000\n")
    mistyped, foreign, late = everything(lims, "/held-rows", 2)
    assert [row["tube"] for row in (mistyped, foreign, late)] == ["Q", "OTHER-LAB", "LATE-77"]
    step = post(lims, "/held-rows/entries", held=mistyped["id"], tube="P", reason="mistyped")
    assert step["entered"]["tube"] == "P"
    for _ in range(2):
        assert post(lims, "/held-rows/dismissals", key="k", held=foreign["id"], reason="not ours")["dismissed"]
    post(lims, "/held-rows/dismissals", 409, held=foreign["id"], reason="not ours")
    site.lab.add_sample("LATE-77", "hiv")
    assert lims.post("/held-rows/retries").json() == {"applied": 1}
    assert everything(lims, "/held-rows", 2) == []
    assert site.lab.verify().ok


def test_only_a_supervisor_decides_on_a_failed_run(site):
    make_pool(site.lab)
    lims, supervisor = site.token(), site.token(Role.SUPERVISOR, "boss")
    send(lims, "tube,result,run\nNEG CONTROL,Not detected,R0\n")
    taken = send(lims, FAILED_RUN)
    assert [one["run"] for one in everything(lims, "/controls", 1)] == ["R1", "R0"]
    assert [one["run"] for one in lims.get("/controls?failed=true").json()["items"]] == ["R1"]
    assert [run["id"] for run in everything(lims, "/held-runs", 1)] == taken["held_runs"]
    decision = {"run": taken["held_runs"][0], "accept": True, "reason": "the control was mislabelled"}
    post(lims, "/held-runs/reviews", 403, **decision)
    assert post(supervisor, "/held-runs/reviews", key="k", **decision)["rows"] == ["P"]
    assert (everything(lims, "/held-runs", 1), site.lab.step("P").remainder) == ([], 900)


def test_an_auditor_changes_nothing(site):
    make_pool(site.lab)
    held = send(site.token(), "tube,result\nQ,300\n")["held"][0]["id"]
    auditor = site.token(Role.AUDITOR, "reader")
    head = site.lab.head()
    for dry_run in ("true", "false"):
        send(auditor, "tube,result\nP,300\n", 403, dry_run=dry_run)
    post(auditor, "/held-rows/entries", 403, held=held, tube="P", reason="mistyped")
    post(auditor, "/held-rows/dismissals", 403, key="k", held=held, reason="not ours")
    post(auditor, "/held-rows/retries", 403)
    post(auditor, "/urgencies", 403, sample="S1")
    assert site.lab.head() == head


def test_a_sample_is_marked_urgent(site):
    register(site.lab, 2)
    tasks = post(site.token(), "/urgencies", sample="S2")["tasks"]
    assert [(task["tube"], task["urgent"]) for task in tasks] == [("S2", True)]
