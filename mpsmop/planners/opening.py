"""Opening a planner's file: its format, its encoding and its damage are settled before Java sees it."""

from __future__ import annotations

import codecs
import functools
import os
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from xml.parsers import expat

from mpsmop.errors import InputError
from mpsmop.files.encoding import CODE_PAGES, marked_encoding, spells_words
from mpsmop.files.grid import file_bytes
from mpsmop.intake.limits import MAX_ACTIVITIES
from mpsmop.planners.java import run_mpxj
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import FORMATS, Source

SUFFIXES = (".xer", ".xml", ".pmxml", ".mspdi", ".mpp", ".mpt")
MAX_DEPTH = 100  # Of XML elements.
VOTERS = 500  # The names that choose a code page.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_XML_ROOTS = {"Project": "mspdi", "APIBusinessObjects": "pmxml", "BusinessObjects": "pmxml"}
_XML_PARTS = {"Task": "tasks", "Activity": "tasks", "PredecessorLink": "links", "Relationship": "links"}
_XER_PARTS = {"TASK": "tasks", "TASKPRED": "links", "TASKRSRC": "assignments"}
# Both programs let these into notes, though XML forbids them.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(x0*1?[0-9a-fA-F]|0*[12]?\d|0*3[01]);")
_EXPORT_AGAIN = "Export it again, or in another format: XER, Primavera XML or Microsoft Project XML."

_run_once = functools.lru_cache(maxsize=1)(run_mpxj)  # `read` and `Plan.read` of one file share a run of Java.


def is_planners_file(path: object) -> bool:
    """Whether a path is named like a file of Primavera or Microsoft Project."""
    named = isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in SUFFIXES
    return named and not os.path.isdir(str(path))  # noqa: PTH112 (Path.is_dir raises on a name that is too long)


def open_file(path: Path, encoding: str | None, report: ImportReport) -> Source:
    """Return what a file holds. Its content decides its format, whatever its name."""
    if not os.path.lexists(path):
        raise InputError(f"{path} does not exist.")
    kind, content, stated = _prepare(path, file_bytes(path), encoding, report)
    found = _run_once(kind, content)
    if "failure" in found:
        cause = "is damaged, protected by a password, or of a kind that MPXJ cannot read"
        raise InputError(f"{path} looks like a {FORMATS[kind]} file, but {cause}. {_EXPORT_AGAIN}")
    try:
        source = Source.of(path.name, kind, found)
    except ValueError as error:
        raise InputError(f"{path} has an impossible date ({error}). {_EXPORT_AGAIN}") from None
    for complaint in found["complaints"]:
        report.add("attention", "MPXJ skipped values that it could not read", complaint)
    tasks = [task for project in source.projects for task in project.tasks]
    if source.primavera and (lost := stated["tasks"] - sum(not task.summary for task in tasks)) > 0:
        report.add("left out", f"Activities that belong to no project of the file: {lost:,}")
    if (lost := stated["links"] - sum(len(task.links) for task in tasks)) > 0:
        report.add("left out", f"Links that repeat another, or whose other end is not in the file: {lost:,}")
    return source


def _prepare(path: Path, data: bytes, encoding: str | None, report: ImportReport) -> tuple[str, bytes, Counter[str]]:
    """Return a file's format, its content as MPXJ needs it, and how many tasks and links it states."""
    if data.startswith(_COMPOUND_FILE):
        return "mpp", data, Counter()
    opening = data[:4000].decode(marked_encoding(data) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    if not opening.startswith(("ERMHDR", "<")):
        what = "a zip archive: unpack it" if data.startswith(b"PK") else "empty" if not opening else "something else"
        raise InputError(f"{path} is not an XER, Primavera XML, Microsoft Project XML or MPP file. It is {what}.")
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w.-]+)", opening)
    text = _decode(data, encoding or (declared and declared[1]) or None, report).lstrip("\ufeff \t\r\n")
    if opening.startswith("ERMHDR"):
        text = re.sub("\r+\n?", "\n", text.replace("\0", ""))
        kind, stated = "xer", _check_xer(path, text)
    else:
        text = _CONTROLS.sub(" ", re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text))
        text = re.sub(r"(\d\d:\d\d:\d\d)\.\d+(</(From|To)Time>)", r"\1\2", text)  # Else MPXJ loses these hours.
        kind, stated = _check_xml(path, text)
    if stated["tasks"] > MAX_ACTIVITIES:
        raise InputError(f"{path} is too large: it has {stated['tasks']:,} tasks. The limit is {MAX_ACTIVITIES:,}.")
    return kind, text.encode(), stated


def _decode(data: bytes, encoding: str | None, report: ImportReport) -> str:
    """Go by a byte-order mark, then by valid UTF-8, then by the given encoding, then by the look of the names."""
    try:
        encoding = encoding and codecs.lookup(encoding).name
        b"a".decode(encoding or "ascii", "replace")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Examples: cp1252, cp1256, gbk.") from None
    marked = marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        # Every XER lists the world's currency signs, which tell nothing and are not used.
        names = re.sub(rb"(?s)%T\tCURRTYPE.*?(?=%T)", b"", data, count=1)
    fields = (found[0] for found in re.finditer(rb"[^\t\r\n<>]{1,200}", names))
    samples = list(dict.fromkeys(islice((field for field in fields if not field.isascii()), VOTERS)))
    page = marked or (encoding if encoding and not encoding.startswith("utf") else _likeliest(samples))
    if samples and page not in (marked, encoding):
        what = f"The text is not Unicode and was read as {page}. If this looks wrong, give the encoding"
        report.add("assumed", what, repr(samples[0].decode(page, "replace")[:60]))
    for sample in samples if not marked else ():
        if "\ufffd" in (shown := sample.decode(page, "replace")):
            report.add("approximated", f"Text that is not valid {page}, where \ufffd stands for a letter", shown[:60])
    return data.decode(page, "replace")


def _likeliest(samples: Iterable[bytes]) -> str:
    """Return the encoding in which most of these names spell words. Names in valid UTF-8 are no accident."""

    def votes(page: str) -> int:
        texts = (sample.decode(page, "replace") for sample in samples)
        return sum("\ufffd" not in text and (page == "utf-8" or spells_words(text, page)) for text in texts)

    return max(("utf-8", *CODE_PAGES) if votes("utf-8") else CODE_PAGES, key=votes)


def _check_xer(path: Path, text: str) -> Counter[str]:
    """MPXJ reads a cut or mangled XER without a word, as a smaller plan."""
    lines = text.rstrip("\x1a \t\n").split("\n")
    if lines[-1] != "%E":
        raise InputError(
            f"{path} is cut short: it stops in line {len(lines):,}, without the closing %E. {_EXPORT_AGAIN}"
        )
    stated: Counter[str] = Counter()
    table, width = "", 0
    for number, line in enumerate(lines[:-1], 1):
        mark, *cells = line.split("\t")
        if mark == "%T":
            table, width = "".join(cells).strip(), 0
        elif mark == "%F":
            width = len(line.rstrip().split("\t")) - 1
        elif table in _XER_PARTS and line.strip():
            if mark != "%R" or any(cells[width:]) or len(cells) < width / 2:
                raise InputError(f"{path} is damaged: line {number:,} is no row of its table {table}. {_EXPORT_AGAIN}")
            stated[_XER_PARTS[table]] += 1
    return stated


def _check_xml(path: Path, text: str) -> tuple[str, Counter[str]]:
    """Refuse XML that is not well formed, is no plan, or declares a document type, where entities are defined."""
    stated: Counter[str] = Counter()
    inside: list[str] = []
    roots = []

    def enter(tag: str, _: object) -> None:
        inside.append(tag.rpartition(":")[2])
        if len(inside) == 1:
            roots.append(tag)
        if inside[0] not in _XML_ROOTS or len(inside) > MAX_DEPTH:
            raise InputError(f"{path} is XML, but no plan from Primavera or Microsoft Project.")
        if inside[-1] in _XML_PARTS and "BaselineProject" not in inside:
            stated[_XML_PARTS[inside[-1]]] += 1

    def refuse(*_: object) -> None:
        raise InputError(f"{path} has a DOCTYPE, which no plan needs and which could pull in other files. Remove it.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: inside.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is damaged or cut short: {error}. {_EXPORT_AGAIN}") from None
    return _XML_ROOTS[roots[0].rpartition(":")[2]], stated
