"""Damaged input gives records or a refusal, and never another exception."""

import os
import random

import pytest

from labflow.errors import Refusal
from labflow.exchange import StandardCurve, e1381, mllp, read_results, read_samples
from tests.exchange.files import FIXTURES, workbook

ROUNDS = int(os.environ.get("LABFLOW_FUZZ_ROUNDS", "60"))
SEEDS = {
    path.name: path.read_bytes() for folder in ("analysers", "tables") for path in sorted((FIXTURES / folder).iterdir())
}
SEEDS["workbook"] = workbook({"A2": "000"}, one=[["sample_id", "result"], [7, 1300]])
PIECES = [bytes([byte]) for byte in b'|^~\\&@,;\t"\r\n\0\x02\x03\x04\x05\x0b\x17\x1c\xff0.-<'] + [
    b"E+99",
    b"9" * 50,
    b"log",
    b"\\X00\\",
]


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 0, 1, 8, 80])] = rng.choice([b"", rng.choice(PIECES), data[other : other + 30]])
    return bytes(data)


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_file_gives_readings_or_a_refusal(name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        content = damaged(SEEDS[name], rng)
        try:
            found = read_results(content, name, curve=rng.choice([None, StandardCurve(-3.32, 40)]))
        except Refusal as refusal:
            assert refusal.message
        else:
            assert found.measurements
            assert all(one.tube or one.hold or one.control for one in found.measurements)
        try:
            listed = read_samples(content, needed=["cd4"])
        except Refusal as refusal:
            assert refusal.message
        else:
            assert listed.samples or listed.problems


@pytest.mark.parametrize("name", ["m2000.astm", "cobas6800.hl7"])
def test_damaged_stream_gives_the_same_events_however_it_is_read(name):
    rng = random.Random(name)
    for _ in range(5 * ROUNDS):
        stream, size = damaged(SEEDS[name], rng), rng.randint(1, 99)
        for decoder in (mllp.Decoder, e1381.FrameReceiver):
            pieces = decoder(800)
            events = [event for at in range(0, len(stream), size) for event in pieces.feed(stream[at : at + size])]
            assert events == list(decoder(800).feed(stream))
