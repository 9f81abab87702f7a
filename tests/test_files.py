import errno
import json
import os
from pathlib import Path

import pytest

from fesgen import files
from fesgen.errors import FesgenError
from fesgen.files import LEDGER, OutputFolder, read_limited, write_atomic, write_new


def contents(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != LEDGER)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_the_limit_is_exact(tmp_path):
    (tmp_path / "a").write_bytes(b"12345")
    assert read_limited(tmp_path / "a", 5) == b"12345"
    with pytest.raises(FesgenError, match="larger than the limit"):
        read_limited(tmp_path / "a", 4)


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    write_atomic(tmp_path / "a", b"old")

    def write_half(path, data):
        path.write_text("n")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(FesgenError, match="No space left"):
        write_atomic(tmp_path / "a", b"new")
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("has_links", [True, False])
def test_write_new_writes_once(tmp_path, monkeypatch, has_links):
    def no_links(*_):
        raise OSError(errno.EPERM, "no links here")

    if not has_links:
        monkeypatch.setattr(os, "link", no_links)
    write_new(tmp_path / "deep" / "a", b"first")
    with pytest.raises(FesgenError, match="already exists"):
        write_new(tmp_path / "deep" / "a", b"second")
    assert contents(tmp_path) == {"deep/a": b"first"}


def test_a_job_replaces_its_own_files_and_removes_stale_ones(tmp_path):
    (tmp_path / "notes").write_bytes(b"mine")
    OutputFolder(tmp_path, "other").write({"kept": b"0"})
    OutputFolder(tmp_path, "job").write({"a": b"1", "src/stale": b"1", "edited": b"1"})
    (tmp_path / "edited").write_bytes(b"mine")
    assert OutputFolder(tmp_path, "job").write({"a": b"2"}) == [tmp_path / "a"]
    assert contents(tmp_path) == {"notes": b"mine", "kept": b"0", "edited": b"mine", "a": b"2"}


@pytest.mark.parametrize("was_ours", [True, False])
def test_a_users_file_stops_the_whole_write(tmp_path, was_ours):
    folder = OutputFolder(tmp_path, "job")
    folder.write({"a": b"1"} | ({"b": b"1"} if was_ours else {}))
    (tmp_path / "b").write_bytes(b"mine")
    with pytest.raises(FesgenError, match="Move it away"):
        folder.check(["b"])
    with pytest.raises(FesgenError, match="Move it away"):
        folder.write({"a": b"2", "b": b"2"})
    assert contents(tmp_path) == {"a": b"1", "b": b"mine"}


def test_a_file_that_already_has_the_new_content_is_no_obstacle(tmp_path):
    (tmp_path / "a").write_bytes(b"1")
    OutputFolder(tmp_path, "job").write({"a": b"1"})
    OutputFolder(tmp_path, "job").write({"a": b"2"})
    assert contents(tmp_path) == {"a": b"2"}


def test_interrupted_writes_can_be_repeated(tmp_path, monkeypatch):
    folder = OutputFolder(tmp_path, "job")
    folder.write({"a": b"1", "b": b"1"})
    for stop_at, data in (("b", b"2"), ("a", b"3")):

        def interrupted(path, data, stop_at=stop_at):
            if path.name == stop_at:
                raise KeyboardInterrupt
            write_atomic(path, data)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(files, "write_atomic", interrupted)
            folder.write({"a": data, "b": data})
    folder.write({"a": b"4", "b": b"4"})
    assert contents(tmp_path) == {"a": b"4", "b": b"4"}


@pytest.mark.parametrize("ledger", ["", "[]", '{"job": 3}', '{"job": [[1, 2]]}'])
def test_a_damaged_ledger_claims_nothing(tmp_path, ledger):
    folder = OutputFolder(tmp_path, "job")
    folder.write({"a": b"1"})
    (tmp_path / LEDGER).write_text(ledger)
    with pytest.raises(FesgenError, match="Move it away"):
        folder.write({"a": b"2"})
    folder.write({"b": b"2"})
    assert contents(tmp_path) == {"a": b"1", "b": b"2"}


def test_nothing_outside_the_folder_is_removed(tmp_path):
    folder = OutputFolder(tmp_path / "out", "job")
    folder.write({"a": b"1"})
    (tmp_path / "a").write_bytes(b"1")
    ledger = tmp_path / "out" / LEDGER
    ledger.write_text(json.dumps({"job": {"../a": json.loads(ledger.read_text())["job"]["a"]}}))
    folder.write({"b": b"2"})
    assert (tmp_path / "a").read_bytes() == b"1"


@pytest.mark.parametrize("place", ["file", "file/below"])
def test_a_file_is_no_folder(tmp_path, place):
    (tmp_path / "file").touch()
    with pytest.raises(FesgenError, match="not a folder"):
        OutputFolder(tmp_path / place, "job")
