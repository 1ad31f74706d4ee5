"""What each racing process runs. It is a module of its own so that a spawned process can import it."""

from contextlib import suppress

from labflow import Conflict, Lab

_barrier = None


def meet(barrier):
    global _barrier
    _barrier = barrier


def enter_all(db, tubes, value):
    won = []
    with Lab(db) as lab:
        for tube in tubes:
            _barrier.wait(timeout=120)
            with suppress(Conflict):
                lab.enter(tube, value)
                won.append(tube)
    return won
