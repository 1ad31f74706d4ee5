import pytest

from labflow.errors import NotFound
from labflow.exchange import read_results
from tests.bench import make_pool, register
from tests.exchange.files import analyser_file
from tests.workflow.codes import refused


def take(lab, text, **options):
    return lab.import_results(read_results(text.encode(), "run.csv"), **options)


@pytest.fixture
def pooled(lab):
    make_pool(lab)
    return lab


@pytest.mark.parametrize(("reads", "applied"), [("800", 1), ("52", 0), ("Not detected", 0)])
def test_labs_own_control_is_judged_by_its_range(pooled, reads, applied):
    pooled.name_control("Accurun é", "low", range="2.5-3.5 log")
    done = take(pooled, f"tube,result,Matrix\nACCURUN E,{reads},Serum\nP,500,Plasma")
    assert (done.controls, done.applied) == (1, applied)


def test_labs_own_high_control_is_compared_with_the_low_one(pooled):
    pooled.name_control("K2", "high")
    assert take(pooled, "tube,result\nK2,3000\nLPC,2500\nP,500").applied == 0


@pytest.mark.parametrize("name", ["NC201226", "NEG-0042"])
def test_long_numbered_name_is_a_control_unless_the_labs_barcodes_look_like_it(pooled, name):
    rows = f"tube,result\n{name},4100\nP,500"
    done = take(pooled, rows, dry_run=True)
    assert (done.controls, done.applied) == (1, 0)
    pooled.add_sample(f"{name[:-1]}7", "hiv")
    done = take(pooled, rows)
    assert (done.controls, done.applied) == (0, 1)


def test_accepted_value_lifts_only_its_own_doubt(pooled):
    pooled.settle_column("flags", accept=["open"])
    pooled.settle_column("FLAGS", accept=["Q1"])
    assert take(pooled, "tube,result,Flags\nP,500,Q2", dry_run=True).applied == 0
    (held,) = take(pooled, "tube,result,Flags,DF\nP,500,OPEN,10", dry_run=True).held
    assert "DF" in held.why
    assert "OPEN" not in held.why
    assert take(pooled, "tube,result,Flags\nNEG,TND,OPEN\nP,500,OPEN").applied == 1


def test_settling_a_column_does_not_pass_a_control_that_read_wrong(pooled):
    pooled.settle_column("Flags", ignore=True)
    assert take(pooled, "tube,result,Flags\nNEG,900,OPEN\nP,500,OPEN").applied == 0


def test_ignored_column_names_no_analyte_until_the_convention_is_removed(pooled):
    rows = "tube,result,Desk\nP,500,HBV"
    pooled.settle_column("Desk", ignore=True)
    assert take(pooled, rows, dry_run=True).applied == 1
    pooled.remove_convention("desk")
    assert take(pooled, rows, dry_run=True).applied == 0
    assert pooled.conventions() == []
    assert pooled.verify().ok


def test_flag_in_a_message_is_settled_like_a_column(lab):
    register(lab, 0)
    lab.add_sample("S701", "hiv", urgent=True)
    file = read_results(analyser_file("panther.astm", "2140|copies/mL||", "2140|copies/mL||OPEN"), "message")
    assert [(doubt.column, doubt.value) for doubt in lab.column_doubts(file)] == [("Flags", "OPEN")]
    lab.settle_column("Flags", accept=["OPEN"])
    assert (lab.column_doubts(file), lab.import_results(file).applied) == ([], 1)


def test_unusable_convention_is_refused(lab):
    with refused("convention.unknown_level"):
        lab.name_control("K1", "medium")
    with refused("qc.not_a_range"):
        lab.name_control("K1", "low", range="lots")
    with refused("convention.ignore_or_accept"):
        lab.settle_column("DF")
    with refused("convention.not_found", NotFound):
        lab.remove_convention("K1")


def test_column_is_settled_in_the_terminal_and_the_file_then_goes_in(cli, tmp_path):
    cli("protocol add hiv --preset hiv-guarded")
    cli("sample add S1 --protocol hiv --urgent")
    (tmp_path / "run.csv").write_text("tube,result,Flags,Clinic\nS1,500,OPEN,North\n")
    said = cli("result import run.csv", status=3).output
    assert "Not used: 'Clinic'" in said
    assert "labflow convention column" in said
    cli("convention column Flags --accept OPEN")
    cli("convention control K1 --level low --range 300-3000")
    assert "low, within 300-3000" in cli("convention list").output
    assert cli.json("result import run.csv")["applied"] == 1
    assert cli.json("held list")["held"] == []
