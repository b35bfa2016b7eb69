"""Editing the text of an XER or XML file in place, so that all that is not edited stays as it was, byte for byte.

The text is never decoded in earnest. Each byte stands for one character, which is safe because tabs, line ends and
angle brackets are the same bytes in every code page, and all that is written is ASCII. Only UTF-16 needs decoding.
"""

from __future__ import annotations

import codecs
import html
import re
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import Any, Protocol

_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_LINE_END = re.compile(r"(\r+\n?|\n)")
_XML_TOKEN = re.compile(
    r"""<!--.*?--> | <!\[CDATA\[.*?\]\]> | <\?.*?\?>
    | </(?P<closes>[^>]*)>
    | <(?P<opens>[^\s/>]+) (?:[^>"']|"[^"]*"|'[^']*')*? (?P<empty>/)?>""",
    re.DOTALL | re.VERBOSE,
)


class Record(Protocol):
    """A row of an XER table, or an XML element whose children are its fields."""

    def get(self, field: str) -> str:
        """Return a field's text, which is empty if the record lacks the field."""

    def set(self, field: str, text: str) -> None:
        """Change a field, or add it."""


class TextFile:
    """A file's bytes as text that turns back into the same bytes."""

    def __init__(self, data: bytes, encoding: str | None = None) -> None:
        self.encoding = encoding or "utf-8"  # That of its names.
        self._codec = next((codec for mark, codec in _WIDE_MARKS.items() if data.startswith(mark)), "latin-1")
        self.text = data.decode(self._codec, "surrogatepass" if len(data) % 2 == 0 else "replace")

    def readable(self, text: str) -> str:
        """Return a piece of the text as a person would read it."""
        if self._codec != "latin-1":
            return text
        return text.encode("latin-1").decode(self.encoding, "replace")

    def _encoded(self, text: str) -> bytes:
        return text.encode(self._codec, "surrogatepass")


class XerFile(TextFile):
    """An XER file: tables, each a line %T with its name, a line %F with its columns, and a line %R for each row."""

    def __init__(self, data: bytes, encoding: str | None = None) -> None:
        super().__init__(data, encoding)
        self.lines = _LINE_END.split(self.text)  # Lines and their ends take turns.
        self._tables: list[_XerTable] = []
        for number, line in enumerate(self.lines):
            if line.startswith("%T\t"):
                self._tables.append(_XerTable(self, line[3:].strip()))
            elif line.startswith("%F\t") and self._tables:
                self._tables[-1].read_heading(number)
            elif line.startswith("%R\t") and self._tables:
                self._tables[-1].row_lines.append(number)

    def rows(self, name: str) -> list[XerRow]:
        """Return the rows of a table."""
        return [XerRow(table, line) for table in self._tables if table.name == name for line in table.row_lines]

    def edited(self) -> bytes:
        """Return the file with its edits."""
        return self._encoded("".join(self.lines))

    def differs_only_in(self, fields: Collection[str], other: bytes) -> bool:
        """Whether another file is this one, but for these fields."""
        return self._without(fields) == XerFile(other)._without(fields)

    def _without(self, fields: Collection[str]) -> list[str]:
        rest = [self.lines[0]]
        for table in self._tables:
            kept = [column for column in table.columns if column not in fields]
            for line in table.row_lines:
                cells = dict(zip(table.columns, self.lines[line].split("\t")[1:], strict=False))
                rest.append("\t".join(cells.get(column, "") for column in kept))
        return rest


class _XerTable:
    def __init__(self, file: XerFile, name: str) -> None:
        self.file = file
        self.name = name
        self.heading_line = 0
        self.row_lines: list[int] = []
        self.columns: dict[str, int] = {}  # Each one's place in a line, whose first cell is its mark.

    def read_heading(self, line: int) -> None:
        self.heading_line = line
        names = self.file.lines[line].split()[1:]
        self.columns = {name: place for place, name in enumerate(names, 1)}

    def add_column(self, name: str) -> None:
        """Add a column at the right, which is empty in every row."""
        self.columns[name] = len(self.columns) + 1
        self.write(self.heading_line, name, name)
        for line in self.row_lines:
            self.write(line, name, "")

    def write(self, line: int, column: str, text: str) -> None:
        cells = self.file.lines[line].split("\t")
        place = self.columns[column]
        cells += [""] * (place + 1 - len(cells))  # A row may lack its last, empty cells.
        cells[place] = text
        self.file.lines[line] = "\t".join(cells)


class XerRow:
    """A `Record` of an XER file."""

    def __init__(self, table: _XerTable, line: int) -> None:
        self._table = table
        self._line = line

    def get(self, field: str) -> str:
        cells = self._table.file.lines[self._line].split("\t")
        place = self._table.columns.get(field, len(cells))
        return self._table.file.readable(cells[place]).strip() if place < len(cells) else ""

    def set(self, field: str, text: str) -> None:
        if field not in self._table.columns:
            self._table.add_column(field)
        self._table.write(self._line, field, text)


class XmlFile(TextFile):
    """A well-formed XML file. `order` sorts the names of fields as the schema does, and so places a new one."""

    def __init__(self, data: bytes, encoding: str | None, order: Callable[[str], Any]) -> None:
        super().__init__(data, encoding)
        self.order = order
        # By the span of the text that it replaces, and its field's name. A new field replaces an empty span.
        self.edits: dict[tuple[int, int, str], str] = {}

    @cached_property
    def root(self) -> XmlElement:
        return next(self.elements(0, len(self.text)))

    def elements(self, begin: int, end: int) -> Iterator[XmlElement]:
        """Yield the outermost elements within a span of the text."""
        open_tags = []
        for token in _XML_TOKEN.finditer(self.text, begin, end):
            if token["opens"]:
                open_tags.append(token)
            if open_tags and (token["closes"] or token["empty"]):
                opening = open_tags.pop()
                if not open_tags:
                    yield XmlElement(self, opening["opens"], opening.span(), token.span())

    def edited(self) -> bytes:
        """Return the file with its edits."""
        pieces = []
        copied = 0
        for edit in sorted(self.edits, key=lambda edit: (edit[0], edit[1], self.order(edit[2]))):
            begin, end, _ = edit
            pieces += [self.text[copied:begin], self.edits[edit]]
            copied = end
        return self._encoded("".join(pieces) + self.text[copied:])

    def differs_only_in(self, fields: Collection[str], other: bytes) -> bool:
        """Whether another file is this one, but for these fields and the blanks before them."""
        names = "|".join(fields)
        elements = re.compile(rf"<((?:\w+:)?(?:{names}))(?:\s[^>]*?)?(?:/>|>.*?</\1>)", re.DOTALL)
        return elements.sub("", self.text).split() == elements.sub("", TextFile(other).text).split()


class XmlElement:
    """A `Record` of an XML file. `opening` and `closing` are the spans of its tags, and are one if it is empty."""

    def __init__(self, file: XmlFile, tag: str, opening: tuple[int, int], closing: tuple[int, int]) -> None:
        self._file = file
        self.tag = tag  # With the prefix of its namespace, if it has one.
        self.name = tag.rpartition(":")[2]
        self.opening = opening
        self.closing = closing
        self._written: dict[str, str] = {}

    @cached_property
    def _children(self) -> list[XmlElement]:
        return list(self._file.elements(self.opening[1], self.closing[0]))

    def children(self, name: str) -> list[XmlElement]:
        """Return the child elements of this name."""
        return [child for child in self._children if child.name == name]

    def get(self, field: str) -> str:
        if field in self._written:
            return self._written[field]
        for child in self.children(field):
            text = self._file.text[child.opening[1] : child.closing[0]]
            return html.unescape(self._file.readable(text)).strip()
        return ""

    def set(self, field: str, text: str) -> None:
        self._written[field] = text
        tag = self.tag.removesuffix(self.name) + field
        element = f"<{tag}>{text}</{tag}>"
        for child in self.children(field):  # Its tags are written anew, as they may say that it has no value.
            self._file.edits[child.opening[0], child.closing[1], field] = element
            return
        later = (child for child in self._children if self._file.order(child.name) > self._file.order(field))
        if following := next(later, None):
            place = following.opening[0]
            self._file.edits[place, place, field] = element + following.indent()
        else:
            place = self._children[-1].closing[1]
            self._file.edits[place, place, field] = self._children[-1].indent() + element

    def remove(self) -> None:
        """Take the element out of the file. None of its fields may have been set."""
        self._file.edits[self.opening[0] - len(self.indent()), self.closing[1], self.name] = ""

    def indent(self) -> str:
        """Return the line end and the blanks before the element."""
        begin = self.opening[0]
        while begin and self._file.text[begin - 1] in " \t\r\n":
            begin -= 1
        return self._file.text[begin : self.opening[0]]
