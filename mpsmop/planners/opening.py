"""Opening a planner's file: its format, its encoding and its integrity are settled before Java sees it."""

from __future__ import annotations

import codecs
import functools
import os
import re
from collections.abc import Iterable
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_ACTIVITIES
from mpsmop.io.files.encoding import CODE_PAGES, marked_encoding, spells_words
from mpsmop.io.files.grid import file_bytes
from mpsmop.io.formats import has_handler
from mpsmop.planners.ganttproject import as_project_xml
from mpsmop.planners.integrity import EXPORT_AGAIN, Stated, check_xer, check_xml
from mpsmop.planners.java import run_mpxj
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import FORMATS, Source

VOTERS = 500  # The names that choose a code page.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # How an .mpp begins, and an .xls too.
_JAVA_OBJECT = b"\xac\xed"  # How a ProjectLibre file begins. The same plan follows it as Microsoft Project XML.
_XML_IN_POD = re.compile(rb"@+ProjectLibreSeparator_MSXML@+")
# Both programs let these into notes, though XML forbids them.
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(x0*1?[0-9a-fA-F]|0*[12]?\d|0*3[01]);")
# These tell nothing of the code page. Every XER lists the world's currency signs, and notes are pasted from anywhere.
_NOT_NAMES = re.compile(rb"(?s)%T\t(CURRTYPE|\w*MEMO)\b.*?(?=\n%[TE])|\xef\xbb\xbf[^\t\r\n]*")
_OUR_TABLES = (
    "If it holds mpsmop's tables, it needs no import: give it to `mpsmop solve` or `mpsmop.read`. "
    "If it is a task list, copy it into the workbook that `mpsmop template` writes, "
    "or export the plan from its program as XER or XML."
)

_run_once = functools.lru_cache(maxsize=1)(run_mpxj)  # `read` and `Plan.read` of one file share a run of Java.


class _Prepared(NamedTuple):
    content: bytes  # As MPXJ needs it.
    stated: Stated
    encoding: str = "utf-8"  # The one that the file has.


def is_planners_file(path: object) -> bool:
    """Tell whether a path is named like a file of Primavera, Microsoft Project, GanttProject or ProjectLibre.

    Parameters
    ----------
    path : str or path
        The file need not exist, and is not opened.

    Returns
    -------
    bool
        True if `mpsmop.read` would import it.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.planners.is_planners_file("site.xer"), mpsmop.planners.is_planners_file("site.xlsx")
    (True, False)
    """
    return has_handler(path)


def open_file(path: Path, encoding: str | None, report: ImportReport) -> Source:
    """Return what a file holds. Its content decides its format, whatever its name."""
    content, stated, encoding = _prepare(path, encoding, report)
    found = _run_once(stated.format, content)
    if "failure" in found:
        if re.search("no answer in|OutOfMemory", found["failure"]):  # The computer may be to blame, and not the file.
            _run_once.cache_clear()
            advice = "Close other programs and try again, or export fewer projects."
            raise InputError(f"Java ran out of time or memory while reading {path} ({found['failure']}). {advice}")
        cause = "is damaged, protected by a password, or of a kind that MPXJ cannot read"
        raise InputError(f"{path} looks like a {FORMATS[stated.format]} file, but {cause}. {EXPORT_AGAIN}")
    try:
        source = Source.of(path.name, stated.format, found)
    except ValueError as error:
        raise InputError(f"{path} has an impossible date ({error}). {EXPORT_AGAIN}") from None
    source.encoding = encoding
    for complaint in found["complaints"]:
        report.add("attention", "MPXJ skipped values that it could not read", complaint)
    _add_what_mpxj_drops(source, stated)
    _report_losses(source, stated, report)
    return source


def prepared(path: Path, encoding: str | None = None) -> tuple[str, bytes]:
    """Return a file's format, and its content as MPXJ needs it."""
    found = _prepare(path, encoding, ImportReport(path.name))
    return found.stated.format, found.content


def _add_what_mpxj_drops(source: Source, stated: Stated) -> None:
    live = {project.unique_id for project in source.projects if not project.baseline} - stated.baselines
    others = stated.others if live - stated.others else set()  # Some programs mark no project as exported.
    known = set(stated.tasks)
    cut_off = {after for before, after in stated.links if before not in known}
    # MPXJ gives a Primavera activity another number if a heading of the WBS has its own.
    cut_off_ids = {stated.activity_ids[task] for task in cut_off if task in stated.activity_ids}
    for project in source.projects:
        project.baseline |= project.unique_id in stated.baselines
        project.ours = project.unique_id not in others
        if source.primavera:
            project.stated_cost = stated.costs.get(project.unique_id, 0.0)
        for task in project.tasks:
            is_cut_off = task.unique_id in cut_off or (project.unique_id, task.id.strip()) in cut_off_ids
            task.has_lost_link = is_cut_off and not (source.primavera and task.summary)
    limits = {stated.role_names.get(role): spells for role, spells in stated.role_limits.items() if spells}
    for resource in source.resources.values():
        if resource.role and resource.name in limits:
            resource.availability = sorted(limits[resource.name], key=lambda spell: spell.start or datetime.min)


def _report_losses(source: Source, stated: Stated, report: ImportReport) -> None:
    """Say where the file shows signs of more than MPXJ found in it."""
    tasks = [task for project in source.projects for task in project.tasks]
    work = [task for task in tasks if not task.summary]
    if source.primavera and (lost := len(stated.tasks) - len(work)) > 0:
        report.add("left out", f"Activities that belong to no project of the file: {lost:,}")
    if (lost := len(stated.links) - sum(len(task.links) for task in tasks)) > 0:
        report.add("left out", f"Links that repeat another, or whose other end is not in the file: {lost:,}")
    spanned = max((task.finish.date() for task in tasks if task.finish and task.summary), default=None)
    worked = max((task.finish.date() for task in work if task.finish), default=None)
    if spanned and worked and spanned > worked and source.format in ("mpp", "mspdi"):
        what = f"The summaries run to {spanned}, but the tasks only to {worked}"
        report.add("attention", f"{what}. If tasks are missing, the file is damaged")


def _prepare(path: Path, encoding: str | None, report: ImportReport) -> _Prepared:
    if not os.path.lexists(path):
        raise InputError(f"{path} does not exist.")
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a planner's file. {_OUR_TABLES}")
    data = file_bytes(path)
    if _is_workbook(data):
        raise InputError(f"{path} is a workbook, not a planner's file. {_OUR_TABLES}")
    if data.startswith(_COMPOUND_FILE):
        return _Prepared(data, Stated("mpp"))
    if not data.startswith(_JAVA_OBJECT):
        return _prepare_text(path, data, encoding, report)
    if not (separator := _XML_IN_POD.search(data)):
        advice = "Open it in ProjectLibre 1.5.5 or later, and save it again or as XML."
        raise InputError(f"{path} is a ProjectLibre or OpenProj file that is too old to read, or cut short. {advice}")
    found = _prepare_text(path, data[separator.end() :], encoding, report)
    found.stated.format = "pod"
    return found


def _is_workbook(data: bytes) -> bool:
    """Go by the names of the parts inside the file. An .mpp may have a workbook pasted into it."""
    if data.startswith(b"PK"):
        return b"xl/workbook." in data or b"opendocument.spreadsheet" in data
    if data.startswith(_COMPOUND_FILE):
        return "Workbook".encode("utf-16-le") in data and "Props".encode("utf-16-le") not in data
    return False


def _prepare_text(path: Path, data: bytes, encoding: str | None, report: ImportReport) -> _Prepared:
    opening = data[:4000].decode(marked_encoding(data) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    if not opening.startswith(("ERMHDR", "<")):
        formats = "an XER, Primavera XML, Microsoft Project XML, MPP, GanttProject or ProjectLibre file"
        raise InputError(f"{path} is not {formats}. {_what_it_is(path, opening)}")
    if not encoding and (declared := re.match(r"<\?xml[^>]*encoding=[\"']([\w.-]+)", opening)):
        encoding = declared[1]
    encoding = _encoding_of(data, encoding, report)
    text = data.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if opening.startswith("ERMHDR"):
        lines = re.split("\r+\n?|\n", text.replace("\0", ""))
        text, stated = check_xer(path, "\n".join(line.rstrip(" ") for line in lines))
    else:
        text = re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text)
        text, stated = check_xml(path, _CONTROLS.sub(" ", text))
        if stated.format == "gan":
            text, stated = check_xml(path, as_project_xml(path, text))
            stated.format = "gan"
    if len(stated.tasks) > MAX_ACTIVITIES:
        raise InputError(f"{path} is too large: it has {len(stated.tasks):,} tasks. The limit is {MAX_ACTIVITIES:,}.")
    return _Prepared(text.encode(), stated, encoding)


def _what_it_is(path: Path, opening: str) -> str:
    if not opening:
        return "It is empty."
    if opening.startswith("PK"):
        return "It is a zip archive: unpack it."
    if path.suffix.lower() in (".csv", ".tsv"):
        return f"It is a table. {_OUR_TABLES}"
    return "It is something else."


def _encoding_of(data: bytes, given: str | None, report: ImportReport) -> str:
    """Go by a byte-order mark, then by valid UTF-8, then by the given encoding, then by the look of the names."""
    try:
        given = given and codecs.lookup(given).name
        b"a".decode(given or "ascii", "replace")
    except LookupError:
        raise InputError(f"Unknown encoding {given!r}. Examples: cp1252, cp1256, gbk.") from None
    if marked := marked_encoding(data):
        return marked
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data, given, report)
    return "utf-8"


def _code_page(data: bytes, given: str | None, report: ImportReport) -> str:
    fields = (found[0] for found in re.finditer(rb"[^\t\r\n<>]{1,200}", _NOT_NAMES.sub(b"", data)))
    samples = list(dict.fromkeys(islice((field for field in fields if not field.isascii()), VOTERS)))
    page = given if given and not given.startswith("utf") else _likeliest(samples)
    if samples and page != given:
        what = f"The text is not Unicode and was read as {page}. If this looks wrong, give the encoding"
        report.add("assumed", what, repr(samples[0].decode(page, "replace")[:60]))
    for sample in samples:
        if "\ufffd" in (shown := sample.decode(page, "replace")):
            report.add("approximated", f"Text that is not valid {page}, where \ufffd stands for a letter", shown[:60])
    return page


def _likeliest(samples: Iterable[bytes]) -> str:
    """Return the encoding in which most of these names spell words. Names in valid UTF-8 are no accident."""

    def votes(page: str) -> int:
        texts = (sample.decode(page, "replace") for sample in samples)
        return sum("\ufffd" not in text and (page == "utf-8" or spells_words(text, page)) for text in texts)

    return max(("utf-8", *CODE_PAGES) if votes("utf-8") else CODE_PAGES, key=votes)
