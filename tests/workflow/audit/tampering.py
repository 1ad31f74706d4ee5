"""Changing a scratch lab behind labflow's back, as someone with full rights to its database could.

It knows no table by name, so a new table is covered as soon as it is defined.
"""

import json
import re
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Table, func, select
from sqlalchemy.exc import IntegrityError

from labflow.store.chain import GENESIS, encode, link
from labflow.store.database import Database
from labflow.store.ledger import Ledger
from labflow.store.schema import metadata
from labflow.store.tables.audit import audit_head, audit_log

_SAMPLES = {str: "made up", int: 7, float: 0.5, bool: True, bytes: b"made up"}


def protected_tables():
    return [audit_log, audit_head, *(table for table in metadata.sorted_tables if table.info["audited"])]


@contextmanager
def intruder(db):
    """A function that gives a transaction with triggers and foreign keys off. They are back on when it commits."""
    database = Database(db)

    @contextmanager
    def unguarded():
        with database.engine.connect() as connection:
            triggers = []
            if database.location.path:
                connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                triggers = connection.exec_driver_sql(
                    "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
                ).all()
            else:
                connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
            for name, _ in triggers:
                connection.exec_driver_sql(f"DROP TRIGGER {name}")
            yield connection
            for _, sql in triggers:
                connection.exec_driver_sql(sql)
            connection.commit()

    try:
        yield unguarded
    finally:
        database.close()


def tamper(db, *statements):
    with intruder(db) as unguarded, unguarded() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


def rewrite(db, edit, *statements):
    """A full rewrite: `edit` changes each entry's JSON in place, and every hash is worked out again."""
    with intruder(db) as unguarded, unguarded() as connection:
        head = GENESIS
        for seq, text in connection.execute(select(audit_log.c.seq, audit_log.c.body).order_by(audit_log.c.seq)).all():
            body = json.loads(text)
            edit(body)
            head = link(head, encode(body))
            values = {"body": encode(body), "hash": head, "actor": body["actor"]}
            connection.execute(audit_log.update().where(audit_log.c.seq == seq), values)
        connection.execute(audit_head.update(), {"hash": head})
        for statement in statements:
            connection.exec_driver_sql(statement)


def fill_empty_tables(db):
    """Give each audited table that is still empty one row, through the ledger."""
    database = Database(db)
    with database.write() as connection:
        ledger = Ledger(connection, "filler", None)
        for table in protected_tables():
            if not ledger.execute(select(func.count()).select_from(table)).scalar():
                values = [
                    next((ledger.execute(select(key.column)).scalar() for key in column.foreign_keys), None)
                    or _SAMPLES[column.type.python_type]
                    for column in table.columns
                ]
                ledger.insert(table.info["row"](*values))
                ledger.record("table.fill")
        ledger.finish()
    database.close()


@dataclass(frozen=True)
class Tampering:
    """The row `old` becomes `new`. An insert has no `old`, and a delete no `new`."""

    kind: str
    table: Table
    old: dict | None
    new: dict | None

    def keys(self):
        rows = [row for row in (self.old, self.new) if row]
        return ["/".join(str(row[column.name]) for column in self.table.primary_key) for row in rows]

    def named_in(self, problem):
        if self.table is audit_head:
            return "head" in problem
        if self.table is audit_log:
            return any(re.search(rf"[Ee]ntry {key}\b", problem) for key in self.keys())
        return any(f"row {key} of the table {self.table.name} " in problem for key in self.keys())


def tamperings(table, row, columns):
    """Its deletion, a near copy of it, and for each of the columns the smallest change and a change to null."""
    yield Tampering("delete", table, row, None)
    distinct = {*table.primary_key, *(column for index in table.indexes if index.unique for column in index.columns)}
    yield Tampering("insert", table, None, row | {c.name: _changed(c, row[c.name], 10**6) for c in distinct})
    for column in columns:
        step = 10**6 if column in distinct else 1
        yield Tampering("change", table, row, row | {column.name: _changed(column, row[column.name], step)})
        if column.nullable and row[column.name] is not None:
            yield Tampering("change", table, row, row | {column.name: None})


def _changed(column, value, step):
    kind = column.type.python_type
    if value is None:
        return kind()
    return not value if kind is bool else value + (" " if kind is str else b" " if kind is bytes else step)


def outcomes(lab, db, table, pick, columns):
    """Make each tampering with the rows that `pick` chooses, verify, and undo it. Gives it with the problem found."""
    with intruder(db) as unguarded:

        def swap(old, new):
            with unguarded() as connection:
                if old:
                    connection.execute(table.delete().where(*(c == old[c.name] for c in table.primary_key)))
                if new:
                    connection.execute(table.insert(), new)

        with unguarded() as connection:
            rows = [dict(row) for row in connection.execute(select(table).order_by(*table.primary_key)).mappings()]
        for row in pick(rows):
            for tampering in tamperings(table, row, columns):
                try:
                    swap(tampering.old, tampering.new)
                except IntegrityError:
                    # A unique index stops this one, so there is nothing to detect.
                    continue
                problem = lab.verify().problem
                swap(tampering.new, tampering.old)
                yield tampering, problem
