import hl7 as python_hl7
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labflow.errors import Refusal
from labflow.exchange.hl7 import build_message, build_segment, parse_message, parse_messages
from tests.phrases.saying import says

HEADER = build_segment("MSH", {3: "labflow", 9: ("ORU", "R01"), 10: "7", 18: "UNICODE UTF-8"})


def test_message_is_split_by_its_own_delimiters():
    message = parse_message(b'MSH#*!$%#app######OML*O21#9\rSPM#1#A$F$1%lab*B!C#""\r')
    specimen = message.first("SPM")
    assert (message.type, message.control_id, message.header.get(3)) == ("OML^O21", "9", "app")
    assert [specimen.get(2), specimen.get(2, 1, 2), specimen.get(2, 2), specimen.get(2, repetition=2)] == [
        "A#1",
        "lab",
        "B",
        "C",
    ]
    assert specimen.get(3) == specimen.get(40) == message.first("PID").get(3) == ""


def test_declared_character_set_is_used():
    content = ("MSH|^~\\&" + "|" * 16 + "8859/5\rNTE|1||Проба \\XB4\\").encode("iso8859-5")
    assert parse_message(content).first("NTE").get(3) == "Проба Д"


@settings(derandomize=True, deadline=None)
@given(st.text('|^~\\&"\r\n\t\0\x0b\x1c\x85FX0D.br é≤'))
def test_any_text_stays_one_value(text):
    message = parse_message(build_message([HEADER, build_segment("NTE", {3: text, 4: "end"})]))
    assert [segment.name for segment in message.segments] == ["MSH", "NTE"]
    assert (message.first("NTE").get(3), message.first("NTE").get(4)) == (text.strip(), "end")


def test_another_library_reads_what_is_built():
    built = build_message([HEADER, build_segment("OBX", {1: 1, 3: ("a|b", ("c&d", "e")), 5: "x\\y^z~"})])
    theirs = python_hl7.parse(built.decode())
    assert [theirs[key] for key in ("MSH.10", "OBX.3.1.1", "OBX.3.1.2.1", "OBX.5")] == ["7", "a|b", "c&d", "x\\y^z~"]


def test_batch_gives_each_message():
    batch = f"FHS|^~\\&\nBHS|^~\\&\n{HEADER}\n{HEADER}\nBTS|2\nFTS|1\n".encode()
    assert len(parse_messages(batch)) == 2
    with pytest.raises(Refusal, check=says("wire.several_messages", count=2)):
        parse_message(batch)


@pytest.mark.parametrize("content", [b"", b"PID|1", b"MSH|", b"MSH|^^\\&|", b"MSH|^~\\&|\r300|x", b"\x0bMSH|^~\\&|"])
def test_broken_message_is_refused(content):
    with pytest.raises(Refusal):
        parse_message(content)
