import re
from html import unescape

from tests.bench import make_pool
from tests.web.test_pages import words

FILE = {"file": ("run.csv", b'tube,result,"Flag <b>",Clinic\nP,500,"""OPEN""",North\n')}


def test_only_a_supervisor_settles_a_column_from_the_preview(site):
    make_pool(site.lab)
    technician, supervisor = site.person("tech1"), site.person("super1")
    preview = supervisor.post("/upload", files=FILE)
    assert "Not used: 'Clinic'" in words(preview)
    assert "<b>" not in preview.text
    accept = {"settle": unescape(re.search('name="settle" value="([^"]*)"', preview.text)[1])}
    assert 'name="settle"' not in technician.post("/upload", files=FILE).text
    assert technician.post("/upload", data=accept, files=FILE).status_code == 403
    assert supervisor.post("/upload", data={"settle": "[1"}, files=FILE).status_code == 422
    assert "To enter: 1. To hold: 0." in words(supervisor.post("/upload", data=accept, files=FILE))
    assert [(one.name, one.accepted) for one in site.lab.conventions()] == [("Flag <b>", ('"OPEN"',))]
    assert site.lab.step("P").readings == ()


def test_preview_marks_a_reading_that_was_not_on_the_worklist(site):
    make_pool(site.lab)
    technician = site.person("tech1")
    asked, unasked = ({"file": ("run.csv", f"tube,result\n{tube},500\n".encode())} for tube in ("P", "S2"))
    assert "Not on the worklist" not in words(technician.post("/upload", files=asked))
    assert "Not on the worklist" in words(technician.post("/upload", files=unasked))


def test_a_file_that_puts_released_results_in_doubt_says_so_before_and_after(site):
    make_pool(site.lab)
    site.lab.mark_urgent("S1")
    site.lab.enter("P", "TND")
    site.lab.release_ready()
    technician, file = site.person("tech1"), {"file": ("run.csv", b"tube,result\nS1,90000\n")}
    loud = re.compile('class="note bad[^>]*><strong>[^<]*S2 and S3 in doubt')
    preview = technician.post("/upload", files=file).text
    assert loud.search(preview)
    confirm = {"confirm": re.search('name="confirm" value="([^"]*)"', preview)[1]}
    location = technician.post("/upload", data=confirm, files=file).json()["location"]
    del technician.headers["X-Labflow-Script"]
    assert loud.search(technician.get(location).text)
