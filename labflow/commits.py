"""Whether this process has saved a change, so that a later failure is never reported as "nothing changed"."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

#: The database files that were committed to. None stands for a server.
_changed: set[Path | None] = set()


def note(path: Path | None) -> bool:
    """Call it before committing, since an interruption can come at any moment. True if it is the first note."""
    first = path not in _changed
    _changed.add(path)
    return first


def take_back(path: Path | None) -> None:
    """The first commit is known to have failed."""
    _changed.discard(path)


def anything_saved() -> bool:
    """A scratch database does not count once it has been removed."""
    return any(path is None or path.exists() for path in tuple(_changed))


@contextmanager
def counted_apart() -> Iterator[None]:
    """Only the block's own commits count inside it, and they are forgotten after it."""
    before = set(_changed)
    _changed.clear()
    try:
        yield
    finally:
        _changed.clear()
        _changed.update(before)
