import pytest

from labflow import Lab
from tests.bench import make_pool, register
from tests.workflow.audit.labs import PASSWORD, account, busy_lab, quick_passwords  # noqa: F401
from tests.workflow.audit.tampering import fill_empty_tables, outcomes, protected_tables, tamper


def test_any_single_changed_deleted_or_inserted_row_is_found_and_named_in_every_table(lab, db):
    make_pool(lab, 2)
    lab.enter("P", "5000")
    lab.enter("S1", "1300")
    account(lab, "super1").signing(PASSWORD).release_ready()
    lab.set_policy("Procedure 12", second_person=True)
    fill_empty_tables(db)
    assert lab.verify().problem is None
    for table in protected_tables():
        # benchmarks/tamper.py tries every column.
        tried = list(outcomes(lab, db, table, lambda rows: rows[:1], list(table.columns)[-1:]))
        assert {tampering.kind for tampering, _ in tried} == {"change", "delete", "insert"}
        for tampering, problem in tried:
            assert tampering.named_in(problem or ""), (tampering, problem)
    assert lab.verify().problem is None


def test_two_rows_that_swap_a_value_are_found(lab, db):
    busy_lab(lab)
    for table, column, key, first, second in (
        ("samples", "markers", "barcode", "S1", "S2"),
        ("samples", "urgent", "barcode", "S7", "S11"),
        ("tubes", "seq", "barcode", "S1", "S2"),
        ("readings", "entered_by", "tube", "P", "D"),
        ("members", "position", "sample", "S8", "S9"),
    ):
        swap = (
            f"WITH old AS MATERIALIZED (SELECT {key} AS name, {column} AS was FROM {table} "
            f"WHERE {key} IN ('{first}', '{second}')) "
            f"UPDATE {table} SET {column} = was FROM old WHERE {key} IN ('{first}', '{second}') AND {key} != name"
        )
        tamper(db, swap)
        assert f"table {table} has been changed: its {column} is" in lab.verify().problem
        tamper(db, swap)
        assert lab.verify().ok


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE members SET score = -2 WHERE score = -1",
        f"UPDATE tubes SET seq = seq + {2**61 - 1} WHERE barcode = 'A'",
        "UPDATE samples SET urgent = 2 WHERE barcode = 'U'",
        "UPDATE samples SET protocol = CAST(protocol AS BLOB) WHERE barcode = 'A'",
        f"UPDATE tubes SET kind = '{b'sample'.decode('utf-16-le')}' WHERE barcode = 'A'",
        "UPDATE samples SET version = 'none' WHERE barcode = 'A'",
        "UPDATE samples SET markers = CAST(x'ff' AS TEXT) WHERE barcode = 'A'",
    ],
)
def test_values_that_python_hashes_alike_or_that_have_the_wrong_type_are_found(sqlite_db, statement):
    with Lab(sqlite_db) as lab:
        register(lab, 0, method="mmpa", score="-cd4")
        lab.add_sample("A", "hiv", {"cd4": 1})
        lab.add_sample("B", "hiv", {"cd4": 0})
        lab.add_sample("U", "hiv", urgent=True)
        lab.build_pools("hiv")
        assert lab.verify().ok
        tamper(sqlite_db, statement)
        assert f"table {statement.split()[1]} " in lab.verify().problem


def test_change_is_still_found_after_labflow_has_written_over_it(lab, db):
    register(lab, 1)
    tamper(db, "UPDATE samples SET report = 'Negative'")
    seq = lab.enter("S1", "5000").seq
    assert f"S1 of the table samples was changed behind labflow's back before entry {seq}" in lab.verify().problem


def test_dropped_table_and_removed_trigger_are_named(lab, db):
    if "://" in db:
        tamper(db, "ALTER TABLE readings DISABLE TRIGGER readings_append_only")
    else:
        with lab._database.write() as connection:
            connection.exec_driver_sql("DROP TRIGGER readings_no_delete")
    assert "keeps the table readings append-only" in lab.verify().problem
    tamper(db, "DROP TABLE tasks")
    assert "table tasks cannot be read" in lab.verify().problem
