"""Received samples as a SigMF recording, which is complete on disk after every message."""

import io
import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmlink.files.delivery import check_writable, is_stream, put_in_place, write_whole
from pmlink.settings import RECORD_FORMATS, RecordSettings
from protocol import limits
from protocol.arrays import Floats
from protocol.errors import UsageError, file_errors, needing_extra

# docs/pmlink.sigmf-ext.md defines its fields.
EXTENSION = {"name": "pmlink", "version": "1.2.0", "optional": True}
_OPTION = "--record"
_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_ENDING = b"\n]}\n"
_NO_DATA = b'"core:metadata_only": true,'
_RESERVE_BYTES = 4096
_CORE_RATES = (1, 1e12)  # the range of core:sample_rate in the strictest schema, of sigmf 1.2.12


class RecordingPaths(NamedTuple):
    """A recording's file of metadata, and its file of samples."""

    meta: Path
    data: Path


def recording_paths(name: Path) -> RecordingPaths:
    """A recording's two files. Only a SigMF suffix is taken off the name; other dots stay.

    >>> recording_paths(Path("snr-0.5")).meta.name
    'snr-0.5.sigmf-meta'
    """
    stem = name.stem if name.suffix in _SUFFIXES else name.name
    if stem in ("", "..", "-", *_SUFFIXES):
        raise limits.refuse(_OPTION, "a name for the recording's files", name)
    return RecordingPaths(*(name.with_name(stem + suffix) for suffix in _SUFFIXES[:2]))


def recording_files(name: Path | None) -> dict[str, Path]:
    """The files that --record would write, each under the words that an error calls it by.

    >>> list(recording_files(Path("run")))
    ['the .sigmf-meta of --record', 'the .sigmf-data of --record']
    """
    paths = recording_paths(name) if name else ()
    return {f"the {path.suffix} of {_OPTION}": path for path in paths}


def check_recordable(name: Path) -> None:
    """Raise if this recording could not be written: before a run, and with no file changed."""
    _sigmf()
    for path in recording_paths(name):
        with file_errors(f"write {_OPTION} {path}"):
            if is_stream(path):
                raise UsageError(f"{_OPTION} needs {path} to be a regular file")
        check_writable(path, _OPTION)


class Recording:
    """A SigMF recording that grows by one message at a time.

    `settings` become global fields of the extension `pmlink`; the setting `llrs` says that the
    samples are LLRs. `datatype` is one of `RECORD_FORMATS`; `sample_rate` is in samples a second.
    Nothing is written, and an older recording stays, until the first message is added.

    The sigmf package keeps all annotations in memory and writes them at the end. Here each
    one is written at once, over the closing brackets of the metadata and with new ones after it.
    """

    def __init__(
        self,
        name: Path,
        settings: Mapping[str, object],
        *,
        datatype: str = RecordSettings.record_format,
        sample_rate: float | None = None,
    ) -> None:
        limits.check_choice("--record-format", datatype, RECORD_FORMATS)
        check_recordable(name)
        self.paths = recording_paths(name)
        self._opening = _opening(settings, datatype, sample_rate)
        self._type = np.dtype(RECORD_FORMATS[datatype])
        self._files = ExitStack()
        self._meta: io.FileIO | None = None
        self._data: io.FileIO | None = None
        self._samples = 0
        self._ending_at = self._reserved_to = len(self._opening)

    def add(self, number: int, samples: Floats, facts: Mapping[str, object]) -> None:
        """Append a finished message: its samples, and an annotation with its `facts`.

        After a FileError the recording still holds the earlier messages.
        """
        with np.errstate(over="ignore"):  # past the range of 32 bits, a sample becomes infinite
            content = np.asarray(samples, self._type)
        annotation = {
            "core:sample_start": self._samples,
            "core:sample_count": content.size,
            "core:label": f"message {number}",
            **_in_extension({**facts, "message": number}),
        }
        if self._meta is None:
            self._meta = self._replace(self.paths.meta, self._opening + _ENDING)
            self._reserved_to += len(_ENDING)
        self._write_samples(content.tobytes())
        with file_errors(f"write {_OPTION} {self.paths.meta}"):
            if content.size and not self._samples:
                self._meta.seek(self._opening.index(_NO_DATA))
                write_whole(self._meta, b" " * len(_NO_DATA))
            self._write_annotation(self._meta, _json(annotation))
        self._samples += content.size

    def close(self) -> None:
        """Trim the spare room, and the samples of a message that could not be written whole."""
        for file, size in (
            (self._meta, self._ending_at + len(_ENDING)),
            (self._data, self._samples * self._type.itemsize),
        ):
            if file and not file.closed:
                with suppress(OSError):  # the recording is valid as it is
                    file.truncate(size)
        with file_errors(f"write {_OPTION} {self.paths.meta}"):
            self._files.close()

    def _replace(self, path: Path, content: bytes) -> io.FileIO:
        put_in_place(io.BytesIO(content), path, _OPTION)
        with file_errors(f"write {_OPTION} {path}"):
            return self._files.enter_context(io.FileIO(path, "r+"))

    def _write_samples(self, content: bytes) -> None:
        with file_errors(f"write {_OPTION} {self.paths.data}"):
            if self._data:
                self._data.seek(self._samples * self._type.itemsize)
                write_whole(self._data, content)
            elif content:
                self._data = self._replace(self.paths.data, content)
            else:  # the sigmf package opens a recording with no data file, but not an empty one
                self.paths.data.unlink(missing_ok=True)

    def _write_annotation(self, meta: io.FileIO, annotation: bytes) -> None:
        entry = (b"\n" if self._ending_at == len(self._opening) else b",\n") + annotation
        # JSON may end in spaces. Writing those first, a full disk cannot cut an annotation short.
        if self._ending_at + len(entry) + len(_ENDING) > self._reserved_to:
            meta.seek(self._reserved_to)
            write_whole(meta, b" " * (len(entry) + _RESERVE_BYTES))
            self._reserved_to = meta.tell()
        meta.seek(self._ending_at)
        write_whole(meta, entry + _ENDING)
        self._ending_at += len(entry)


def _opening(settings: Mapping[str, object], datatype: str, sample_rate: float | None) -> bytes:
    """The metadata, up to the bracket that opens its list of annotations."""
    rate = float(sample_rate) if sample_rate else None
    is_core_rate = rate and _CORE_RATES[0] <= rate <= _CORE_RATES[1]
    description = {
        "core:metadata_only": True,  # blanked out when the first samples come
        "core:datatype": datatype,
        **({"core:sample_rate": rate} if is_core_rate else {}),
        "core:version": _sigmf().__specification__,
        "core:recorder": "pmlink",
        "core:description": "Received samples, one for each channel use, message by message",
        "core:extensions": [EXTENSION],
        **_in_extension({**settings, "symbol_rate": rate}),
    }
    captures = [{"core:sample_start": 0}]
    return _json({"global": description, "captures": captures, "annotations": []})[: -len("]}")]


def _in_extension(fields: Mapping[str, object]) -> dict[str, object]:
    return {f"{EXTENSION['name']}:{key}": value for key, value in fields.items()}


def _json(value: object) -> bytes:
    try:
        return json.dumps(value, default=_plain, allow_nan=False).encode()
    except ValueError:  # JSON has no infinity and no NaN, so they become null
        return _json(json.loads(json.dumps(value, default=_plain), parse_constant=lambda _: None))


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return float(value) if isinstance(value, Real) else str(value)


def _sigmf() -> Any:
    with needing_extra(_OPTION, "sigmf", "radio"):
        import sigmf  # type: ignore[import-untyped]
    return sigmf
