import json
from pathlib import Path

import pytest

from labflow import Lab
from labflow.links import config
from labflow.links.folder import PATIENCE, Folder
from tests.bench import register
from tests.links.peers import eventually, running

TABLES = Path(__file__).parents[2] / "fixtures/tables"


class Watch:
    """A folder on a clock that the test moves."""

    def __init__(self, lab, path, **settings):
        self.folder, self.now = Folder(lab, config.FolderSection(name="exports", path=path, **settings)), 0

    def wait(self, seconds=10):
        self.folder.look(self.now)
        self.now += seconds
        self.folder.look(self.now)


@pytest.fixture
def bench(sqlite_db):
    with Lab(sqlite_db) as lab:
        register(lab, 3)
        yield lab


@pytest.fixture
def exports(tmp_path):
    (tmp_path / "exports").mkdir()
    return tmp_path / "exports"


def values(lab):
    return [sample.value for sample in lab.samples()]


def test_a_running_server_takes_a_file_and_leaves_it_where_it_is(bench, exports):
    with running(bench, folder=[{"name": "exports", "path": exports, "settle_seconds": 0.02}]):
        (exports / "run.csv").write_text("tube,result\nS1,1300\n")
        eventually(lambda: bench.sample("S1").value == 1300)
    assert [path.name for path in exports.iterdir()] == ["run.csv"]


def test_a_file_is_left_until_it_has_stopped_changing(bench, exports):
    watch, file = Watch(bench, exports), exports / "run.csv"
    for content in ("", "tube,result\n", "tube,result\nS1,1300\n"):
        file.write_text(content)
        watch.wait(9)
    assert values(bench) == [None] * 3
    watch.wait(1)
    assert (values(bench), bench.inbox()) == ([1300, None, None], [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_that_stalls_at_any_byte_never_gives_a_wrong_reading(bench, exports, encoding):
    whole = "tube,result\r\nS1,1300\r\nS2,45000\r\n".encode(encoding)
    watch = Watch(bench, exports)
    for cut in range(len(whole) + 1):
        (exports / "run.csv").write_bytes(whole[:cut])
        watch.wait(10 * PATIENCE)
        assert set(values(bench)) <= {1300, 45000, None}
    assert values(bench) == [1300, 45000, None]


def test_a_site_may_trust_files_that_end_without_a_line_break(bench, exports):
    (exports / "run.csv").write_text("tube,result\nS1,1300")
    Watch(bench, exports, hold_last_line=False).wait(10 * PATIENCE)
    assert bench.sample("S1").value == 1300


def test_a_failed_control_at_the_end_of_a_stalled_file_holds_what_was_entered(bench, exports):
    watch = Watch(bench, exports)
    for content in ("tube,result\nS1,1300\n", "tube,result\nS1,1300\nS2,70\nHIV_NEG,900\n"):
        (exports / "run.csv").write_text(content)
        watch.wait()
    assert (bench.sample("S1").release, [row.tube for row in bench.held()]) == ("held", ["S2"])


def test_after_a_restart_the_same_files_change_nothing(bench, exports):
    (exports / "run.csv").write_text("tube,result\nS1,1300\nX,5\n")
    (exports / "notes.txt").write_text("not a table\n")
    Watch(bench, exports).wait()
    head = bench.head()
    Watch(bench, exports).wait()
    assert (bench.head(), [one.name for one in bench.inbox()]) == (head, ["exports: notes.txt"])


def test_temporary_files_and_other_names_are_passed_over(bench, exports):
    for name in (".run.csv", "~$run.csv", "run.csv.part", "run.txt"):
        (exports / name).write_text("tube,result\nS1,1300\n")
    (exports / "RUN.CSV").write_text("tube,result\nS2,70\n")
    Watch(bench, exports, pattern="*.csv*").wait()
    assert values(bench) == [None, 70, None]


def test_a_file_leaves_the_inbox_once_a_mapping_lets_it_be_read(bench, exports):
    (exports / "run.csv").write_bytes((TABLES / "results_own_headings.csv").read_bytes())
    Watch(bench, exports).wait()
    assert len(bench.inbox()) == 1
    bench.add_sample("S051", "hiv")
    bench.save_mapping("plate", json.loads((TABLES / "results_own_headings.json").read_text()))
    Watch(bench, exports, mapping="plate").wait()
    assert (bench.sample("S051").value, bench.inbox()) == (2300, [])


def test_a_missing_folder_and_an_outsize_file_are_shown_to_the_bench(bench, exports):
    Watch(bench, exports / "gone").wait()
    (exports / "run.csv").write_text("tube,result\n" + "S1,1300\n" * 20)
    Watch(bench, exports, max_bytes=100).wait()
    missing, outsize = bench.inbox()
    assert ("cannot be read" in missing.why, "over 100 bytes" in outsize.why) == (True, True)
    assert values(bench) == [None] * 3
