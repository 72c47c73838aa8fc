"""SigMF recordings, as the sigmf package reads them."""

import json
import signal
import subprocess
import sys
import tracemalloc
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sigmf

from pmlink.files.recording import Recording, check_recordable, recording_paths
from protocol.errors import FileError, UsageError

pytestmark = pytest.mark.filterwarnings("error")  # sigmf only warns of some faults


def read(name):
    """The validated recording's settings, and each message's annotation and samples."""
    recording = sigmf.fromfile(name)
    recording.validate()
    messages = []
    for note in recording.get_annotations():
        start, count = note["core:sample_start"], note["core:sample_count"]
        messages.append((note, recording[start : start + count].tolist() if count else []))
    return recording.get_global_info(), messages


def record(name, *messages):
    with closing(Recording(name, {})) as recording:
        for number, samples in enumerate(messages):
            recording.add(number, np.array(samples), {})


def test_the_recording_is_whole_and_lossless_after_every_message(tmp_path):
    random = np.random.default_rng(1)
    sent = {number: random.normal(size=number % 7).tolist() for number in (7, 3, 0, 12, 1, 14)}
    with closing(Recording(tmp_path / "run", {})) as recording:
        for count, (number, samples) in enumerate(sent.items(), 1):
            recording.add(number, np.array(samples), {"long": "x" * 1500})
            found = [(note["pmlink:message"], kept) for note, kept in read(tmp_path / "run")[1]]
            assert found == list(sent.items())[:count]
    assert recording.paths.data.read_bytes() == np.concatenate(list(sent.values())).tobytes()
    assert recording.paths.meta.read_text().endswith("]}\n")


def test_settings_and_facts_are_strict_json_under_a_declared_extension(tmp_path):
    settings = {"epsilon": Fraction(1, 1000), "labels": np.arange(2), "base": float("inf")}
    with closing(Recording(tmp_path / "run", settings)) as recording:
        recording.add(np.int64(4), np.ones(2), {"truncated": np.False_, "odds": np.nan})
    json.loads(recording.paths.meta.read_text(), parse_constant=pytest.fail)
    found, [(note, _)] = read(tmp_path / "run")
    assert found["core:extensions"] == [{"name": "pmlink", "version": "1.2.0", "optional": True}]
    assert [found[f"pmlink:{key}"] for key in settings] == [0.001, [0, 1], None]
    assert [note[f"pmlink:{key}"] for key in ("message", "truncated", "odds")] == [4, False, None]


@pytest.mark.parametrize("suffix", ["", ".sigmf", ".sigmf-meta", ".sigmf-data"])
def test_a_name_keeps_its_dots(suffix):
    paths = recording_paths(Path(f"a.b/snr-0.5{suffix}"))
    assert paths == (Path("a.b/snr-0.5.sigmf-meta"), Path("a.b/snr-0.5.sigmf-data"))


@pytest.mark.parametrize("messages", [[[3.0]], [[], []]])
def test_an_old_recording_stays_until_the_first_message(tmp_path, messages):
    name = tmp_path / "run"
    record(name, [1.0, 2.0])
    record(name)
    assert [samples for _, samples in read(name)[1]] == [[1.0, 2.0]]
    record(name, *messages)
    assert [samples for _, samples in read(name)[1]] == messages
    assert sigmf.fromfile(name).sample_count == sum(map(len, messages))


def test_it_says_that_it_has_no_data_file_for_as_long_as_that_is_so(tmp_path):
    with closing(Recording(tmp_path / "run", {})) as recording:
        for samples, has_data in [([], False), ([], False), ([1.0], True), ([], True)]:
            recording.add(0, np.array(samples), {})
            assert recording.paths.data.exists() == has_data
            assert read(tmp_path / "run")[0].get("core:metadata_only", False) != has_data


def test_samples_of_32_bits_and_a_sample_rate(tmp_path):
    with closing(
        Recording(tmp_path / "run", {}, datatype="rf32_le", sample_rate=9600)
    ) as recording:
        recording.add(0, np.array([0.1, -2.0]), {})
        recording.add(1, np.array([-1e300]), {})
    found, messages = read(tmp_path / "run")
    assert (found["core:datatype"], found["core:sample_rate"]) == ("rf32_le", 9600)
    assert [samples for _, samples in messages] == [[np.float32(0.1), -2], [-np.inf]]
    assert recording.paths.data.stat().st_size == 3 * 4
    record(tmp_path / "plain", [1.0])
    assert "core:sample_rate" not in read(tmp_path / "plain")[0]
    with pytest.raises(UsageError, match="--record-format"):
        Recording(tmp_path / "run", {}, datatype="cf32_le")


def test_unusable_names_fail_before_a_run(tmp_path):
    (tmp_path / "folder.sigmf-data").mkdir()
    for name in (Path(), Path("-"), tmp_path / "..", tmp_path / "folder"):
        with pytest.raises(UsageError, match="--record"):
            check_recordable(name)
    for name in (tmp_path / "missing" / "run", tmp_path / ("x" * 300)):
        with pytest.raises(FileError, match="--record"):
            check_recordable(name)
    check_recordable(tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["folder.sigmf-data"]


def test_without_sigmf_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    with pytest.raises(UsageError, match=r"sigmf.*\[radio\]"):
        check_recordable(tmp_path / "run")


@pytest.mark.slow
def test_memory_stays_flat(tmp_path):
    with closing(Recording(tmp_path / "run", {})) as recording:
        recording.add(0, np.ones(10), {})
        tracemalloc.start()
        for number in range(1, 3000):
            recording.add(number, np.ones(10), {})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 3000 * 10


RECORD_UNTIL_FULL = """
import os, resource, signal, sys
from pathlib import Path
import numpy as np
from pmlink.files.recording import Recording
from protocol.errors import FileError

recording = Recording(Path(sys.argv[1]), {})
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    for number in range(1000):
        recording.add(number, np.full(int(sys.argv[2]), number), {})
except FileError as error:
    print(number, error, flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize(("length", "full"), [(1, "sigmf-meta"), (300, "sigmf-data")])
def test_a_full_disk_and_then_a_kill_leave_the_finished_messages(tmp_path, length, full):
    words = [sys.executable, "-c", RECORD_UNTIL_FULL, tmp_path / "run", str(length)]
    process = subprocess.run(words, capture_output=True, text=True)
    assert process.returncode == -signal.SIGKILL
    finished, error = process.stdout.split(maxsplit=1)
    assert error.startswith(f"cannot write --record {tmp_path}/run.{full}")
    kept = [samples for _, samples in read(tmp_path / "run")[1]]
    assert kept and kept == [[number] * length for number in range(int(finished))]


@pytest.mark.parametrize(("rate", "core_rate"), [(0.5, None), (1, 1), (1e12, 1e12), (2e12, None)])
def test_a_rate_that_some_sigmf_refuses_is_kept_in_the_extension_alone(tmp_path, rate, core_rate):
    """The schema of sigmf 1.2.12 allows a core:sample_rate from 1 to 1e12."""
    with closing(Recording(tmp_path / "run", {}, sample_rate=rate)) as recording:
        recording.add(0, np.ones(2), {})
    found, _ = read(tmp_path / "run")
    assert (found.get("core:sample_rate"), found["pmlink:symbol_rate"]) == (core_rate, rate)
