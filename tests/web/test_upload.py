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
