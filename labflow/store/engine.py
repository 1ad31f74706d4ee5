"""Connections to SQLite and PostgreSQL, set up so that no commit is lost and no writer overtakes another."""

import logging
import os
import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, QueuePool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from labflow.errors import Unavailable
from labflow.phrases import Phrase

#: How long a command waits for another to finish.
WAIT_SECONDS = 60
_SILENCE = logging.NullHandler()


@dataclass(frozen=True)
class Location:
    """A SQLite file's `path`, or a PostgreSQL `url`."""

    path: Path | None = None
    url: URL | None = None

    @classmethod
    def parse(cls, target: str | os.PathLike[str] | None) -> Self:
        text = os.fspath(target or os.environ.get("LABFLOW_DB") or "labflow.db")
        if "://" not in text:
            return cls(path=Path(text).expanduser().absolute())
        with suppress(ArgumentError, ValueError):
            url = make_url(text)
            if url.get_backend_name() == "sqlite" and url.database and url.database != ":memory:":
                return cls(path=Path(url.database).absolute())
            if url.get_backend_name() in ("postgres", "postgresql"):
                return cls(url=url.set(drivername="postgresql+psycopg"))
        raise Unavailable(Phrase("database.bad_address"))

    def __str__(self) -> str:
        if self.url is None:
            return str(self.path)
        return self.url.set(drivername="postgresql").difference_update_query(["password"]).render_as_string()


def wal_is_safe(version: tuple[int, ...]) -> bool:
    """Earlier releases of SQLite can corrupt a write-ahead log when several connections write."""
    return version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)


def connect_sqlite(path: Path, *, create: bool = False) -> sqlite3.Connection:
    # mode=rw never creates a file. The driver opens no transaction by itself: Database says when, and which kind.
    uri = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
    connection = sqlite3.connect(uri, uri=True, timeout=WAIT_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA foreign_keys = ON")
        # Without this, INSERT OR REPLACE passes the append-only triggers.
        connection.execute("PRAGMA recursive_triggers = ON")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        # Another program's database is left as it is.
        if create or connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'audit_head'").fetchone():
            mode = "WAL" if wal_is_safe(sqlite3.sqlite_version_info) else "TRUNCATE"
            # The mode cannot change while another process has the file open, or on read-only media.
            with suppress(sqlite3.OperationalError):
                connection.execute(f"PRAGMA journal_mode = {mode}")
    except BaseException:
        connection.close()
        raise
    return connection


def make_engine(location: Location, *, create: bool = False) -> Engine:
    pool: dict[str, Any] = {"pool_size": 8, "max_overflow": 32, "pool_timeout": WAIT_SECONDS, "pool_use_lifo": True}
    if path := location.path:
        return create_engine(
            "sqlite://", creator=lambda: connect_sqlite(path, create=create), poolclass=QueuePool, **pool
        )
    assert location.url is not None
    try:
        engine = create_engine(location.url, connect_args={"connect_timeout": 10, "client_encoding": "utf8"}, **pool)
    except ImportError:
        raise Unavailable(Phrase("database.no_driver")) from None
    # psycopg would print its own line beside the refusal when a pipeline fails.
    logging.getLogger("psycopg").addHandler(_SILENCE)
    event.listen(engine, "connect", _set_up_postgres)
    event.listen(engine, "rollback", _roll_back_quietly)
    return engine


def begun(engine: Engine, *, to_write: bool, retry: bool = True) -> Connection:
    """A connection inside a transaction. On PostgreSQL the BEGIN also shows whether the server has dropped it."""
    connection = engine.connect()
    try:
        # Prepared statements bypass SQLAlchemy, which must still know to commit or roll back.
        connection.begin()
        driver: Any = connection.connection.driver_connection
        # Writers lock the audit head, or all of SQLite, and must then see what the previous writer committed.
        if engine.dialect.name == "sqlite":
            driver.execute("BEGIN IMMEDIATE" if to_write else "BEGIN")
            return connection
        level = b"READ COMMITTED" if to_write else b"REPEATABLE READ"
        if not (failure := driver.pgconn.exec_(b"BEGIN ISOLATION LEVEL " + level).error_message):
            return connection
        connection.invalidate()
        if not retry:
            raise engine.dialect.loaded_dbapi.OperationalError(failure.decode(errors="replace"))
    except BaseException:
        connection.close()
        raise
    # The other idle connections are most likely lost too.
    connection.close()
    engine.dispose()
    return begun(engine, to_write=to_write, retry=False)


def _roll_back_quietly(connection: Connection) -> None:
    """psycopg forgets every prepared statement when it rolls back, which each read and each refusal does."""
    if not connection.invalidated:
        driver: Any = connection.connection.driver_connection
        # If this fails, the driver's own rollback follows and reports it.
        with suppress(driver.Error):
            driver.pgconn.exec_(b"ROLLBACK")


def _set_up_postgres(connection: Any, _record: object) -> None:
    connection.execute(f"SET lock_timeout = '{WAIT_SECONDS}s'")
    # Until a table is first analysed, the default cost makes the planner scan it whole to find one pool's members.
    connection.execute("SET random_page_cost = 1.1")
    connection.execute(
        "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
    )
    connection.commit()
