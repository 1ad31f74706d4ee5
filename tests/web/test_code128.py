import re

from barcode.charsets.code128 import CODES
from hypothesis import example, given
from hypothesis import strategies as st

from labflow.web.code128 import bars


def scanned(code):
    modules = ["0"] * code.modules
    for start, end in re.findall(r"M(\d+) 0H(\d+)", code.path):
        modules[int(start) : int(end)] = "1" * (int(end) - int(start))
    inner = re.fullmatch("0{10}(.+)11000111010110{10}", "".join(modules))[1]
    start, *data, check = (CODES.index(symbol) for symbol in re.findall(".{11}", inner))
    assert check == (start + sum(place * symbol for place, symbol in enumerate(data, start=1))) % 103
    return "".join({104: chr(symbol + 32), 105: f"{symbol:02}"}[start] for symbol in data)


@given(st.text(st.characters(min_codepoint=32, max_codepoint=126), min_size=1) | st.text("0123456789", min_size=1))
@example("991234")
def test_a_label_reads_back_as_its_barcode(text):
    assert scanned(bars(text)) == text


def test_a_barcode_that_code_128_cannot_hold_gets_no_bars():
    assert bars("É-1") is None
