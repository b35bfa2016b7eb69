"""Files and folders are written whole or not at all, and nothing of the user's is lost."""

import errno
import os
import sys
from pathlib import Path

import pytest

from mpsmop import InputError
from mpsmop.io.files import atomic

OLD = {"done": "old", "a": "old", "b": "old"}
NEW = {"done": "new", "a": "new"}
MINE = {"notes.txt": "mine", "plots/one.png": "mine"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def content(folder):
    return {file.relative_to(folder).as_posix(): file.read_text() for file in folder.rglob("*") if file.is_file()}


def write(path, files=NEW):
    with atomic.writing_folder(path, owned=set(OLD), marker="done") as partial:
        fill(partial, files)


@pytest.fixture(params=["exchange", "entry by entry"])
def out(request, tmp_path, monkeypatch):
    """An earlier folder with files of the user's, on a system that can or cannot exchange folders."""
    if request.param != "exchange":
        monkeypatch.setattr(atomic, "_swap", lambda *_: False)
    return fill(tmp_path / "out", OLD | MINE)


def test_replacing_drops_stale_files_and_keeps_the_users(out):
    write(out)
    assert content(out) == NEW | MINE
    assert list(out.parent.iterdir()) == [out]


def test_a_full_disk_leaves_the_earlier_folder(out):
    with pytest.raises(OSError, match="full"), atomic.writing_folder(out, owned=set(OLD), marker="done") as partial:
        fill(partial, NEW)
        raise OSError(errno.ENOSPC, "full")
    assert content(out.parent) == {f"out/{name}": text for name, text in (OLD | MINE).items()}


@pytest.mark.parametrize("failing", range(5))
def test_a_failed_move_is_undone(tmp_path, monkeypatch, failing):
    out, rename, calls = fill(tmp_path / "out", OLD | MINE), Path.rename, iter(range(99))

    def flaky(source, destination):
        if next(calls) == failing:
            raise PermissionError("open in another program")
        return rename(source, destination)

    monkeypatch.setattr(atomic, "_swap", lambda *_: False)
    monkeypatch.setattr(Path, "rename", flaky)
    with pytest.raises(PermissionError):
        write(out)
    assert content(out) == OLD | MINE


def test_a_kill_at_any_step_leaves_a_whole_folder_or_one_without_its_marker(out, request):
    """A killed process runs no clean-up, so the state before each line of the module is what a kill would leave."""
    states = []

    def trace(frame, event, _):
        if frame.f_code.co_filename == atomic.__file__:
            states.append(content(out))
            return trace
        return None

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        write(out)
    finally:
        sys.settrace(earlier)
    visible = [{name: text for name, text in state.items() if not name.startswith(".")} for state in states]
    torn = [state for state in visible if state not in (OLD | MINE, NEW | MINE)]
    assert (visible[0], visible[-1]) == (OLD | MINE, NEW | MINE)
    assert all("done" not in state and MINE.items() <= state.items() for state in torn)
    if sys.platform == "linux" and "exchange" in request.node.name:
        assert not torn


def test_a_folder_of_other_files_is_refused_and_left_alone(tmp_path):
    fill(tmp_path, MINE)
    for path, problem in [(tmp_path, "holds other files"), (tmp_path / "notes.txt", "is a file")]:
        with pytest.raises(InputError, match=problem):
            write(path)
    with pytest.raises(InputError, match="is not a folder"):
        atomic.require_replaceable(tmp_path / "notes.txt" / "out", marker="done")
    assert content(tmp_path) == MINE


def test_the_working_directory_stays_the_same_folder(out, monkeypatch):
    monkeypatch.chdir(out)
    write(".")
    assert content(Path()) == NEW | MINE
    assert Path().samefile(out)


@pytest.mark.skipif(os.name == "nt", reason="Links need privileges on Windows.")
def test_a_link_stays_a_link_to_the_new_content(out):
    (out.parent / "link").symlink_to(out)
    write(out.parent / "link")
    assert (out.parent / "link").is_symlink()
    assert content(out) == NEW | MINE


def test_a_file_is_replaced_only_when_complete(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with atomic.writing_file(path) as partial:
        partial.write_text("first")
    with pytest.raises(KeyboardInterrupt), atomic.writing_file(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert content(tmp_path) == {"new/a.txt": "first"}
