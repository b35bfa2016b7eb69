"""Writing a file or a folder whole or not at all, even when killed or out of disk."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpsmop.errors import FileInUse, InputError

_PARTIAL = ".mpsmop-partial-"
_EARLIER = ".mpsmop-earlier-"
_CLUTTER = (_PARTIAL, ".DS_Store", ".ipynb_checkpoints", "Thumbs.db", "desktop.ini")


@contextmanager
def writing_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = _writable(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    _require_closed([target])
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{_PARTIAL}{uuid.uuid4().hex}{Path(path).suffix}")
    try:
        yield partial
        _sync(partial)
        if target.exists():
            shutil.copymode(target, partial)
        try:
            partial.replace(target)
        except PermissionError:
            raise FileInUse.of("write", path) from None
        _sync(target.parent)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing_folder(path: str | os.PathLike[str], *, owned: Collection[str], marker: str) -> Iterator[Path]:
    """Yield an empty temporary folder, whose content becomes that of `path` if the block succeeds.

    Of an earlier folder, the entries named in `owned` go, each whole, and all others stay. `marker` is the file
    that every complete folder of this kind holds: see `require_replaceable`.
    """
    target = require_replaceable(path, marker=marker, owned=owned)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Swapping the working directory would strand the shell in a deleted folder.
    pinned = target.exists() and (
        Path.cwd().is_relative_to(target) or os.path.ismount(target) or not os.access(target.parent, os.W_OK)
    )
    partial = (target if pinned else target.parent) / f"{_PARTIAL}{uuid.uuid4().hex}"
    partial.mkdir()
    try:
        yield partial
        for entry in (*partial.rglob("*"), partial):
            _sync(entry)
        require_replaceable(path, marker=marker, owned=owned)
        written = {entry.name for entry in partial.iterdir()}
        if not target.exists():
            partial.rename(target)
        elif pinned or not _swap(partial, target, written | set(owned)):
            _move_in(partial, target, written, written | set(owned), marker)
        _sync(target)
        _sync(target.parent)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def require_replaceable(path: str | os.PathLike[str], *, marker: str, owned: Collection[str] = ()) -> Path:
    """Return the real folder behind `path`, if it is writable and is new, empty or holds the file `marker`.

    No other program may hold open a file among its `owned` entries.
    """
    target = _writable(path)
    if target.exists() and not target.is_dir():
        raise InputError(f"{path} is a file. Give the name of a folder.")
    names = [entry.name for entry in target.glob("*") if not entry.name.startswith(_CLUTTER)]
    if names and not (target / marker).is_file() and not any(name.startswith(_EARLIER) for name in names):
        raise InputError(
            f"{path} holds other files and no {marker}, so it was left as it is. Choose a new or an empty folder."
        )
    _require_closed(file for name in owned for file in (target / name, *(target / name).glob("*")))
    return target


def _require_closed(paths: Iterable[Path]) -> None:
    """Refuse a file that may be written but cannot be opened for it, as on Windows while Excel shows it."""
    for path in paths:
        if path.is_file() and os.access(path, os.W_OK):
            try:
                path.open("r+b").close()
            except PermissionError:
                raise FileInUse.of("write", path) from None


def _writable(path: str | os.PathLike[str]) -> Path:
    """Follow links, and check that the place can be written or created."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    nearest = next(place for place in (target, *target.parents) if os.path.lexists(place))
    if nearest != target and not nearest.is_dir():
        raise InputError(f"Cannot write {path}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write {path}: {nearest} is read-only.")
    return target


def _sync(path: Path) -> None:
    """Flush a file or a folder to the disk. Some systems cannot flush folders."""
    folder = path.is_dir()
    with suppress(*([OSError] if folder else [])):
        handle = os.open(path, os.O_RDONLY if folder else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _swap(partial: Path, target: Path, replaced: set[str]) -> bool:
    """Link the user's own files into `partial`, then exchange the two folders in one step, if the system can."""
    if sys.platform != "linux":
        return False
    try:
        shutil.copytree(
            target,
            partial,
            symlinks=True,
            ignore=lambda folder, _: replaced if Path(folder) == target else (),
            copy_function=os.link,
            dirs_exist_ok=True,
        )
        _sync(partial)
        at_cwd = -100
        exchange = 2
        return ctypes.CDLL(None).renameat2(at_cwd, bytes(partial), at_cwd, bytes(target), exchange) == 0
    except (OSError, AttributeError):
        return False


def _move_in(partial: Path, target: Path, written: set[str], replaced: set[str], marker: str) -> None:
    """Replace entry by entry. The marker leaves first and arrives last, so a mixture never passes for whole."""
    earlier = target / f"{_EARLIER}{uuid.uuid4().hex}"
    earlier.mkdir()
    leaving = [name for name in sorted(replaced, key=lambda name: name != marker) if os.path.lexists(target / name)]
    moves = [(target / name, earlier / name) for name in leaving]
    moves += [(partial / name, target / name) for name in sorted(written, key=lambda name: name == marker)]
    done = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException as error:
        for source, destination in reversed(done):
            destination.rename(source)
        earlier.rmdir()
        if isinstance(error, PermissionError):
            raise FileInUse.of("write", target / moves[len(done)][0].name) from None
        raise
    for folder in target.glob(f"{_EARLIER}*"):
        shutil.rmtree(folder, ignore_errors=True)
