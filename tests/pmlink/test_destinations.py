"""Where --trace, --output and --out may point, and what is left of the file that was there."""

import io
import json
import os
from pathlib import Path

import pytest

from pmlink import Bec, PmlinkError, UsageError, link, simulate
from pmlink.files.delivery import put_in_place


@pytest.mark.parametrize("alias", [Path.symlink_to, Path.hardlink_to, None])
def test_two_options_cannot_write_one_file(tmp_path, alias):
    first = second = tmp_path / "first"
    if alias:
        first.write_text("old")
        alias(second := tmp_path / "second", first)
    with pytest.raises(UsageError, match="trace and output must be different"):
        link(Bec(0), file=__file__, trace=first, output=second)
    with pytest.raises(UsageError, match="trace and out must be different"):
        simulate(Bec(0), trace=first, out=second)
    assert first.read_text() == "old" if alias else not first.exists()


@pytest.mark.slow
def test_a_link_appends_to_stdout_and_traces_into_a_pipe(tmp_path, processes):
    (tmp_path / "in").write_text("content\n")
    (log := tmp_path / "log").write_text("old\n")
    reader, writer = os.pipe()
    line = f"pmlink link --bec 0 --file in --output /dev/stdout --trace /dev/fd/{writer}"
    with log.open("ab") as stdout:
        command = processes.start(line, stdout=stdout, pass_fds=[writer])
    os.close(writer)
    with os.fdopen(reader) as pipe:
        header, first, *_ = map(json.loads, pipe)
    command.exits()
    assert (header["format"], first["index"]) == ("pmlink-trace", 0)
    assert log.read_text().startswith("old\ncontent\n")


def test_a_trace_into_an_open_file_keeps_what_is_there(tmp_path):
    (log := tmp_path / "log").write_text("old\n")
    with log.open("ab") as file:
        simulate(Bec(0), 8, messages=1, trace=f"/dev/fd/{file.fileno()}")
    assert log.read_text().startswith('old\n{"format":"pmlink-trace"')


def test_a_descriptor_that_is_not_open_is_named():
    with pytest.raises(PmlinkError, match="cannot write trace /dev/fd/987: Bad file"):
        link(Bec(0), trace="/dev/fd/987")


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--out /dev/stdout", "--trace r.csv"])
def test_a_report_is_never_printed_into_a_stored_file(tmp_path, processes, option):
    with (tmp_path / "r.csv").open("ab") as stdout:
        command = processes.start(f"pmlink simulate --bec 0 {option}", stdout=stdout)
    assert "is also where standard output goes" in command.exits(2).err
    assert (tmp_path / "r.csv").read_bytes() == b""


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make a file of another user")
@pytest.mark.parametrize("may_give_away", [True, False])
def test_replacing_keeps_the_owner(tmp_path, monkeypatch, may_give_away):
    def refuse(*_):
        raise PermissionError

    (path := tmp_path / "theirs").write_bytes(b"the old content")
    os.chown(path, 1234, 5678)
    path.chmod(0o664)
    if not may_give_away:
        monkeypatch.setattr(os, "chown", refuse)
    put_in_place(io.BytesIO(b"new"), path, "--output")
    found = path.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (1234, 5678, 0o664)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"new", [path])
