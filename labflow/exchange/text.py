"""Bytes to text, whatever saved them."""

import codecs
import re
from functools import lru_cache

from labflow import limits
from labflow.errors import Refusal
from labflow.phrases import Phrase

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_LIKELY = "éèêàçãõáíóúñüöäÉµ°\u00a0"
_SAMPLE = 200_000
_LINE_END = re.compile(r"\r\n|\r|\n")


def decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is certain. In a legacy code page only the ASCII characters are."""
    limits.FILE.check(len(content))
    wide = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    try:
        text, certain = content.decode(wide or "utf-8"), True
    except UnicodeDecodeError:
        if wide:
            raise Refusal(Phrase("table.damaged_text", encoding=wide.upper())) from None
        text, certain = _legacy(content.removeprefix(codecs.BOM_UTF8)), False
    # Files that were joined keep a byte-order mark each, and DOS programs end theirs with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a"), certain


def split_lines(text: str) -> list[str]:
    """Lines as an editor numbers them. `str.splitlines` would also split at the framing characters of messages."""
    limits.ROWS.check(count_lines(text))
    return _LINE_END.split(text)


def count_lines(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n") + (not text.endswith(("\r", "\n")))


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy(content: bytes) -> str:
    start = max(found.start() - 1000, 0) if (found := re.search(rb"[\x80-\xff]", content)) else 0
    return content.decode(_likely_encoding(content[start : start + _SAMPLE]), "replace")


@lru_cache(maxsize=1)
def _likely_encoding(sample: bytes) -> str:
    mended = sample.decode("utf-8", "replace")
    if len(re.findall("[\x80-\ufffc]", mended)) > mended.count("\ufffd"):
        # UTF-8 with a stray byte, as when a line was pasted in from elsewhere.
        return "utf-8"
    if re.search(rb"[\x80-\xff]{4}", sample):
        # Whole words outside ASCII are another script. A detector needs that much to go on.
        from charset_normalizer import from_bytes

        if best := from_bytes(sample).best():
            return best.encoding
    return max(_WESTERN, key=lambda name: sum(map(sample.decode(name, "replace").count, _LIKELY)))
