"""Opening a planner's file: its format, its encoding and its damage are settled before Java sees it."""

from __future__ import annotations

import codecs
import functools
import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_ACTIVITIES
from mpsmop.io.files.encoding import CODE_PAGES, marked_encoding, spells_words
from mpsmop.io.files.grid import file_bytes
from mpsmop.io.formats import has_handler
from mpsmop.planners.damage import EXPORT_AGAIN, Stated, check_xer, check_xml
from mpsmop.planners.java import run_mpxj
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import FORMATS, Source

VOTERS = 500  # The names that choose a code page.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# Both programs let these into notes, though XML forbids them.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(x0*1?[0-9a-fA-F]|0*[12]?\d|0*3[01]);")

_run_once = functools.lru_cache(maxsize=1)(run_mpxj)  # `read` and `Plan.read` of one file share a run of Java.


def is_planners_file(path: object) -> bool:
    """Whether a path is named like a file of Primavera or Microsoft Project."""
    return has_handler(path)


def open_file(path: Path, encoding: str | None, report: ImportReport) -> Source:
    """Return what a file holds. Its content decides its format, whatever its name."""
    if not os.path.lexists(path):
        raise InputError(f"{path} does not exist.")
    content, stated = _prepare(path, file_bytes(path), encoding, report)
    found = _run_once(stated.format, content)
    if "failure" in found:
        cause = "is damaged, protected by a password, or of a kind that MPXJ cannot read"
        raise InputError(f"{path} looks like a {FORMATS[stated.format]} file, but {cause}. {EXPORT_AGAIN}")
    try:
        source = Source.of(path.name, stated.format, found)
    except ValueError as error:
        raise InputError(f"{path} has an impossible date ({error}). {EXPORT_AGAIN}") from None
    for complaint in found["complaints"]:
        report.add("attention", "MPXJ skipped values that it could not read", complaint)
    for project in source.projects:
        project.baseline |= project.unique_id in stated.baselines
    _report_losses(source, stated, report)
    return source


def prepared(path: Path, encoding: str | None = None) -> tuple[str, bytes]:
    """Return a file's format, and its content as MPXJ needs it."""
    content, stated = _prepare(path, file_bytes(path), encoding, ImportReport(path.name))
    return stated.format, content


def _report_losses(source: Source, stated: Stated, report: ImportReport) -> None:
    """Say where the file shows signs of more than MPXJ found in it."""
    tasks = [task for project in source.projects for task in project.tasks]
    if source.primavera and (lost := stated.counts["tasks"] - sum(not task.summary for task in tasks)) > 0:
        report.add("left out", f"Activities that belong to no project of the file: {lost:,}")
    if (lost := stated.counts["links"] - sum(len(task.links) for task in tasks)) > 0:
        report.add("left out", f"Links that repeat another, or whose other end is not in the file: {lost:,}")
    spanned, worked = (
        max((task.finish.date() for task in tasks if task.finish and task.summary == summary), default=None)
        for summary in (True, False)
    )
    if spanned and worked and spanned > worked and not source.primavera:
        what = (
            f"The summaries run to {spanned}, but the tasks only to {worked}. If tasks are missing, the file is damaged"
        )
        report.add("attention", what)


def _prepare(path: Path, data: bytes, encoding: str | None, report: ImportReport) -> tuple[bytes, Stated]:
    """Return a file's content as MPXJ needs it, and what it states."""
    if data.startswith(_COMPOUND_FILE):
        return data, Stated("mpp")
    opening = data[:4000].decode(marked_encoding(data) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    if not opening.startswith(("ERMHDR", "<")):
        what = "a zip archive: unpack it" if data.startswith(b"PK") else "empty" if not opening else "something else"
        raise InputError(f"{path} is not an XER, Primavera XML, Microsoft Project XML or MPP file. It is {what}.")
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w.-]+)", opening)
    text = _decode(data, encoding or (declared and declared[1]) or None, report).lstrip("\ufeff \t\r\n")
    if opening.startswith("ERMHDR"):
        text = "\n".join(line.rstrip(" ") for line in re.split("\r+\n?|\n", text.replace("\0", "")))
        stated = check_xer(path, text)
    else:
        text = _CONTROLS.sub(" ", re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text))
        text = re.sub(r"(\d\d:\d\d:\d\d)\.\d+(</(From|To)Time>)", r"\1\2", text)  # Else MPXJ loses these hours.
        stated = check_xml(path, text)
    if stated.counts["tasks"] > MAX_ACTIVITIES:
        raise InputError(
            f"{path} is too large: it has {stated.counts['tasks']:,} tasks. The limit is {MAX_ACTIVITIES:,}."
        )
    return text.encode(), stated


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
