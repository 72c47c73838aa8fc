"""Taking a file in, and putting one in place whole or not at all."""

import errno
import io
import itertools
import os
import secrets
import shutil
import stat
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from pmlink.files.spooling import spool
from pmlink.files.text import open_input
from pmlink.reporting.observer import Observer
from protocol.errors import UsageError, file_errors

STANDARD_STREAM = Path("-")
STANDARD_OUTPUT = Path("/dev/stdout")
_MOST_LINKS = 40


def open_content(path: Path, observer: Observer) -> IO[bytes]:
    """A regular file to send. A pipe is copied to one first, so that reading never stalls a run."""
    if path == STANDARD_STREAM and sys.stdin is None:
        raise UsageError("--file is -, but standard input is closed")
    with ExitStack() as cleanup, file_errors(f"read --file {path}"):
        source = io.FileIO(0, closefd=False) if path == STANDARD_STREAM else open_input(path)
        if stat.S_ISREG(os.fstat(source.fileno()).st_mode):
            return source
        cleanup.enter_context(source)
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        spool(source.fileno(), copy, f"--file {path}", observer)
        copy.seek(0)
        return copy


def descriptor_of(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout or /dev/fd/63 stands for.

    Opening such a name afresh would empty a file that the shell had opened for appending.
    """
    descriptors = os.path.realpath("/dev/fd")
    with suppress(OSError):  # not a link
        for _ in range(_MOST_LINKS):
            if path.name.isdecimal() and os.path.realpath(path.parent) == descriptors:
                return int(path.name)
            path = path.parent / path.readlink()
    return None


def is_stream(path: Path) -> bool:
    """Whether this is a pipe, a device or an open file: not to be replaced, and it may block."""
    is_open = path == STANDARD_STREAM or descriptor_of(path) is not None
    return is_open or (path.exists() and not path.is_file())


def open_output(path: Path) -> io.FileIO:
    """Open a file to write afresh, or for a name such as /dev/stdout, from where it stands."""
    descriptor = descriptor_of(path)
    return io.FileIO(path if descriptor is None else os.dup(descriptor), "w")


def check_distinct(paths: dict[str, Path | None]) -> None:
    """Refuse two options that would write to one file, by whatever names."""
    given = [(option, path) for option, path in paths.items() if path]
    for (option, path), (other_option, other) in itertools.combinations(given, 2):
        if _is_same_file(path, other):
            raise UsageError(f"{option} and {other_option} must be different files")


def check_not_printed_to(path: Path, option: str) -> None:
    """Refuse the file that stdout or stderr goes to, where a report would spoil it or be lost."""
    for descriptor, stream in ((1, "standard output"), (2, "standard error")):
        try:
            is_shared = path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor))
        except OSError:
            continue
        if is_shared:
            raise UsageError(f"{option} {path} is also where {stream} goes; use two files")


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second) and not first.is_char_device()
    except OSError:  # one of them is yet to be made
        with suppress(OSError):  # the working folder is gone
            return os.path.realpath(first) == os.path.realpath(second)
        return first == second


def check_writable(path: Path, option: str, *, replacing: bool = True) -> None:
    """Refuse a path that cannot be written, before the run and without changing anything."""
    with file_errors(f"write {option} {path}"):
        descriptor = descriptor_of(path)
        if descriptor is not None:
            os.write(descriptor, b"")
            return
        check_not_printed_to(path, option)
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "Permission denied")
        if path.is_char_device():
            with path.open("wb", buffering=0) as device:
                os.write(device.fileno(), b"")
        elif not path.exists() or (replacing and path.is_file()):
            with tempfile.TemporaryFile(dir=path.resolve().parent, buffering=0) as probe:
                probe.write(b"\0")


def write_whole(file: io.FileIO, data: bytes) -> None:
    """Write all of `data`, of which an unbuffered file may take only a part at a time."""
    while data:
        data = data[file.write(data) :]


def put_in_place(content: IO[bytes], path: Path, option: str) -> None:
    """Replace the file in one step, keeping its owner, its permissions and any link to it."""
    with file_errors(f"write {option} {path}"):
        if is_stream(path):
            _copy(content, STANDARD_OUTPUT if path == STANDARD_STREAM else path)
            return
        target = path.resolve()
        draft = target.with_name(f".pmlink-{secrets.token_hex(8)}")
        try:
            with draft.open("x+b") as out:
                can_replace = not target.exists() or _make_alike(draft, target)
                shutil.copyfileobj(content, out)
                out.flush()
                os.fsync(out.fileno())
                if not can_replace:
                    out.seek(0)
                    _copy(out, target)
                    return
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _copy(content: IO[bytes], path: Path) -> None:
    with io.BufferedWriter(open_output(path)) as out:
        shutil.copyfileobj(content, out)


def _make_alike(draft: Path, target: Path) -> bool:
    """False if the draft cannot be given the target's owner, as only root may give a file away."""
    old, new = target.stat(), draft.stat()
    try:
        if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
    except OSError:
        draft.chmod(0o600)
        return False
    shutil.copystat(target, draft)  # with its access lists
    os.utime(draft)
    return True
