"""HL7 version 2 messages in the pipe encoding: parsing with a message's own delimiters, and building."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from labflow import limits
from labflow.errors import Refusal
from labflow.exchange.text import decode, split_lines
from labflow.phrases import Phrase

#: A field to build: text, or its components. A component may itself be a sequence of subcomponents.
Field = str | int | None | Sequence["Field"]

_CHARSETS = {f"8859/{part}": f"iso8859-{part}" for part in (1, 2, 3, 4, 5, 6, 7, 8, 9, 15)} | {
    "GB 18030-2000": "gb18030",
    "BIG-5": "big5",
    "KS X 1001": "euc-kr",
}
_BATCH = ("FHS", "BHS", "BTS", "FTS")
_ESCAPES = {ord(char): f"\\{code}\\" for char, code in zip("|^~\\&", "FSRET", strict=True)} | {
    code: f"\\X{code:02X}\\" for code in (*range(32), 127)
}


@dataclass(frozen=True, slots=True)
class Delimiters:
    field: str = "|"
    component: str = "^"
    repetition: str = "~"
    escape: str = "\\"
    subcomponent: str = "&"
    charset: str = "utf-8"

    def unescape(self, text: str) -> str:
        """An escape that is not understood stays as it is, so that it can never pass for a value."""
        if self.escape not in text:
            return text
        known = {"F": self.field, "S": self.component, "R": self.repetition, "E": self.escape}
        known |= {"T": self.subcomponent or "&T&", ".br": "\n", "H": "", "N": ""}

        def meaning(match: re.Match[str]) -> str:
            if match[1] in known:
                return known[match[1]]
            return bytes.fromhex(match[1][1:]).decode(self.charset, "replace")

        mark = re.escape(self.escape)
        return re.sub(rf"{mark}([FSRETHN]|\.br|X(?:[0-9A-Fa-f]{{2}})+){mark}", meaning, text)


@dataclass(frozen=True, slots=True)
class Segment:
    """`fields[n]` is field n as it was sent, so `fields[0]` is the name. `line` is its place in the file."""

    fields: Sequence[str]
    delimiters: Delimiters = Delimiters()
    line: int = 0

    @property
    def name(self) -> str:
        return self.fields[0]

    def raw(self, field: int) -> str:
        return self.fields[field] if field < len(self.fields) else ""

    def get(self, field: int, component: int = 1, subcomponent: int = 1, *, repetition: int = 1) -> str:
        """One value, unescaped and trimmed, counting from 1. What is absent or null is the empty string."""
        parts = self._parts(field, repetition)
        return self._value(at(at(parts, component).split(self.delimiters.subcomponent), subcomponent))

    def components(self, field: int, *, repetition: int = 1) -> list[str]:
        """Every component of a field, for instance to echo it in a reply."""
        return [self._value(part) for part in self._parts(field, repetition)]

    def repetitions(self, field: int, component: int = 1) -> list[str]:
        """One component from each repetition of a field."""
        count = self.raw(field).count(self.delimiters.repetition) + 1
        return [self.get(field, component, repetition=place) for place in range(1, min(count, 100) + 1)]

    def _parts(self, field: int, repetition: int) -> list[str]:
        return at(self.raw(field).split(self.delimiters.repetition), repetition).split(self.delimiters.component)

    def _value(self, text: str) -> str:
        return "" if text == '""' else self.delimiters.unescape(text).strip()


@dataclass(frozen=True, slots=True)
class Hl7Message:
    segments: Sequence[Segment]

    @property
    def header(self) -> Segment:
        return self.segments[0]

    @property
    def type(self) -> str:
        """Such as `OML^O21`."""
        return f"{self.header.get(9)}^{self.header.get(9, 2)}".rstrip("^")

    @property
    def control_id(self) -> str:
        return self.header.get(10)

    def all(self, name: str) -> list[Segment]:
        return [segment for segment in self.segments if segment.name == name]

    def first(self, name: str) -> Segment:
        """The first segment of that name, or an empty one."""
        return next(iter(self.all(name)), Segment((name,)))


def parse_message(content: bytes) -> Hl7Message:
    """Exactly one message."""
    first, *others = parse_messages(content)
    if others:
        raise Refusal(Phrase("wire.several_messages", count=len(others) + 1))
    return first


def parse_messages(content: bytes) -> list[Hl7Message]:
    """Every message of a file or batch, with or without MLLP framing, and with any kind of line ending."""
    limits.FILE.check(len(content))
    text, charset = _decoded(content)
    limits.ROWS.check(text.count("\x0b") + text.count("\x1c"))
    if text.rfind("\x0b") > text.rfind("\x1c") or re.search("\x0b[^\x0b\x1c]*\x0b", text):
        raise Refusal(Phrase("wire.block_unended"))
    messages: list[list[Segment]] = []
    marks, cells = Delimiters(), 0
    for number, physical in enumerate(split_lines(text), 1):
        for line in re.split("[\x0b\x1c]", physical):
            line = line.strip("\0 \t")
            if not line or line.startswith(_BATCH):
                continue
            cells = count_fields(line, line[3:4], number, cells)
            if line.startswith("MSH"):
                marks = _delimiters(line, number, charset)
                messages.append([Segment(("MSH", marks.field, *line.split(marks.field)[1:]), marks, number)])
                continue
            fields = line.split(marks.field)
            if not messages:
                raise Refusal(Phrase("text.line", line=number, problem=Phrase("wire.not_msh", text=line)))
            if not re.fullmatch("[A-Z][A-Z0-9]{2}", fields[0]):
                raise Refusal(Phrase("text.line", line=number, problem=Phrase("wire.not_a_segment", text=line)))
            messages[-1].append(Segment(fields, marks, number))
    if not messages:
        raise Refusal(Phrase("wire.no_hl7"))
    return [Hl7Message(segments) for segments in messages]


def at(parts: Sequence[str], place: int) -> str:
    """The part at a place that counts from 1, or the empty string."""
    return parts[place - 1] if place <= len(parts) else ""


def count_fields(line: str, mark: str, number: int, before: int) -> int:
    """A file's fields up to the end of this line. They count as cells, but may be as long as an embedded report."""
    fields = line.count(mark) + 1
    if fields > limits.COLUMNS.most:
        raise limits.COLUMNS.refusal(Phrase("limit.the_line", line=number))
    limits.CELLS.check(before + fields)
    return before + fields


def escape(text: str) -> str:
    """Text that stays one value under the standard delimiters."""
    return "\\X22\\\\X22\\" if text == '""' else text.translate(_ESCAPES)


def build_segment(name: str, fields: Mapping[int, Field]) -> str:
    """A segment from its fields by number, all escaped. MSH-1 and MSH-2 are filled in."""
    first = 3 if name == "MSH" else 1
    built = [_joined(fields.get(number), "^&") for number in range(first, max(fields, default=0) + 1)]
    return "|".join(["MSH|^~\\&" if name == "MSH" else name, *built]).rstrip("|")


def build_message(segments: Iterable[str]) -> bytes:
    """The message in UTF-8. Say so in MSH-18, as `UNICODE UTF-8`."""
    return "".join(f"{segment}\r" for segment in segments).encode(errors="replace")


def _joined(value: Field, marks: str) -> str:
    if value is None or isinstance(value, str | int):
        return "" if value is None else escape(str(value))
    return marks[0].join(_joined(part, marks[1:]) for part in value).rstrip(marks[0])


def _decoded(content: bytes) -> tuple[str, str]:
    header = re.search(rb"MSH([^\w\s\0])[^\r\n]*", content)
    fields = header[0].split(header[1], 18) if header else []
    charset = _CHARSETS.get(fields[17].decode("latin-1").strip().upper()) if len(fields) > 17 else None
    # A byte-order mark means that an editor saved the message again, whatever it declares.
    if charset and not content.startswith(b"\xef\xbb\xbf"):
        try:
            return content.decode(charset), charset
        except UnicodeDecodeError:
            raise Refusal(Phrase("wire.other_charset", charset=charset)) from None
    return decode(content)[0], "utf-8"


def _delimiters(line: str, number: int, charset: str) -> Delimiters:
    marks = line[3:8]
    if len(set(marks)) < 5 or not re.fullmatch(r"[!-/:-@\[-`{-~]{5}", marks):
        raise Refusal(Phrase("text.line", line=number, problem=Phrase("wire.bad_delimiters")))
    return Delimiters(marks[0], marks[1], marks[2], marks[3], marks[4], charset)
