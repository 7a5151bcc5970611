"""Mounts, full disks and network filesystems, each imitated by the error that it gives."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from toy import contents, edit

from esa_suite.pipeline import lab, publish, run
from esa_suite.pipeline.cli import main


def failure(number):
    return OSError(number, os.strerror(number))


@pytest.fixture
def mount(monkeypatch):
    """`mount(folder)` makes it impossible to rename a file into that folder, or out of it."""

    def at(folder):
        def guarded(rename):
            def within(source, target):
                if len({Path(p).resolve().is_relative_to(folder) for p in (source, target)}) > 1:
                    raise failure(errno.EXDEV)
                rename(source, target)

            return within

        for name in "rename", "replace":
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))

    return at


def test_the_figures_may_be_a_mount(root, bare, mount):
    mount(root / "figures")
    edit(root / "figures/01_table.csv", "1.5", "my note")
    (root / "figures" / f"{run.STAGING}killed").mkdir()
    assert main(["reproduce", "--accept"]) == 0
    assert (root / "figures/01_table.csv").read_text() == "plain,1.5,2.5\n" * 3
    assert "my note" in (root / "kept/1/01_table.csv").read_text()
    assert not list(root.rglob(f"{run.STAGING}*"))


def test_the_copy_for_jupyterlab_may_be_a_mount(tmp_path, mount, monkeypatch):
    (tmp_path / "lost+found").mkdir()
    (tmp_path / ".DS_Store").touch()
    mount(tmp_path)
    monkeypatch.setattr(lab, "PARTS", ["README.md"])
    lab.copy(tmp_path)
    assert sorted(os.listdir(tmp_path))[1:] == ["README.md", "esa_core", "esa_suite", "lost+found"]


@pytest.mark.parametrize(("module", "function"), [(shutil, "copyfile"), (os, "replace")])
def test_publishing_is_all_or_nothing(tmp_path, monkeypatch, module, function):
    (tmp_path / "out").mkdir()
    for name in "a", "b", "c", "out/b", "out/c":
        (tmp_path / name).write_text(name)
    before, real = contents(tmp_path / "out"), getattr(module, function)

    def failing(source, target):
        if Path(target).stem == "c":
            raise failure(errno.ENOSPC)
        real(source, target)

    monkeypatch.setattr(module, function, failing)
    with pytest.raises(OSError, match="No space"):
        publish._put_all([(tmp_path / name, tmp_path / "out" / name) for name in "abc"])
    assert contents(tmp_path / "out") == before and len(os.listdir(tmp_path / "out")) == 2


def test_a_full_disk_is_called_one(tmp_path, monkeypatch):
    def full(*_):
        raise failure(errno.ENOSPC)

    folder = tmp_path / "stage/01_toy"
    folder.mkdir(parents=True)
    (folder / "error.txt").touch()  # all that the worker could write
    assert run._cause(folder) == "the run was killed"
    monkeypatch.setattr(Path, "write_bytes", full)
    assert run._cause(folder) == f"No space left on device, in {tmp_path}"


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EACCES, errno.EROFS])
def test_a_folder_that_cannot_be_locked_or_written_is_named(root, monkeypatch, capsys, number):
    def refuse(*_):
        raise failure(number)

    monkeypatch.setattr(run.FileLock, "acquire", refuse)
    assert main(["reproduce"]) == 1
    out, err = capsys.readouterr()
    assert f"{root} ({os.strerror(number)})" in err and "--out" in err and not out


def test_nothing_is_published_from_a_folder_that_is_closed_to_others(root, bare, monkeypatch):
    """On Windows, a file that is renamed keeps the permissions of the folder that made it."""
    modes = set()
    replace = os.replace

    def recording(source, target):
        replace(source, target)
        modes.add(Path(source).parent.stat().st_mode)

    monkeypatch.setattr(os, "replace", recording)
    assert main(["reproduce", "--out", "out"]) == 0
    assert modes == {(root / "out").stat().st_mode}


def test_a_table_that_is_held_open_is_named_and_the_run_is_kept(root, bare, monkeypatch, capsys):
    before, held, replace = contents(root), root / "figures/01_table.csv", os.replace

    def as_on_windows(source, target):
        if Path(target) == held.resolve():
            raise PermissionError(errno.EACCES, "Access is denied", source, None, target)
        replace(source, target)

    if os.name != "nt":
        monkeypatch.setattr(os, "replace", as_on_windows)
    with held.open():
        assert main(["reproduce", "--accept"]) == 1
    said = capsys.readouterr().err
    assert f"cannot replace {held.resolve()}" in said and str(root / "kept/1") in said
    assert {p: c for p, c in contents(root).items() if p.parts[0] != "kept"} == before
    assert (root / "kept/1/figures/01_table.csv").read_text() == "plain,1.5,2.5\n" * 3
