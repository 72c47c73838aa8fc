"""Taking a file in, and putting one in place whole or not at all."""

import errno
import io
import os
import secrets
import shutil
import stat
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from pmlink.files.text import open_input
from protocol.errors import UsageError, file_errors

STANDARD_STREAM = Path("-")


def open_content(path: Path) -> IO[bytes]:
    """A regular file to send. A pipe is copied to one first, so that reading never stalls a run."""
    if path == STANDARD_STREAM and sys.stdin is None:
        raise UsageError("--file is -, but standard input is closed")
    with ExitStack() as cleanup, file_errors(f"read --file {path}"):
        source = io.FileIO(0, closefd=False) if path == STANDARD_STREAM else open_input(path)
        if stat.S_ISREG(os.fstat(source.fileno()).st_mode):
            return source
        cleanup.enter_context(source)
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        shutil.copyfileobj(source, copy)
        copy.seek(0)
        return copy


def is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device, which cannot be replaced and may block for long."""
    return path == STANDARD_STREAM or (path.exists() and not path.is_file())


def check_writable(path: Path, option: str, *, replacing: bool = True) -> None:
    """Fail now, not after the run, and change nothing."""
    with file_errors(f"write {option} {path}"):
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
    """An unbuffered file may take only a part at a time."""
    while data:
        data = data[file.write(data) :]


def put_in_place(content: IO[bytes], path: Path, option: str) -> None:
    """Replace the file in one step, keeping its permissions and any link that points to it."""
    with file_errors(f"write {option} {path}"):
        if is_stream(path):
            with (
                os.fdopen(os.dup(1), "wb") if path == STANDARD_STREAM else path.open("wb") as stream
            ):
                shutil.copyfileobj(content, stream)
            return
        target = path.resolve()
        draft = target.with_name(f".pmlink-{secrets.token_hex(8)}")
        try:
            with draft.open("xb") as out:
                if target.exists():
                    shutil.copymode(target, draft)
                shutil.copyfileobj(content, out)
                out.flush()
                os.fsync(out.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
