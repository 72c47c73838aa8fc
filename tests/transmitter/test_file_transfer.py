import hashlib
import io
import random
from contextlib import closing
from fractions import Fraction

import pytest

from pmlink import Awgn, Bec, Bsc, PmlinkError, UsageError
from pmlink.files.delivery import put_in_place
from protocol.outcome import Outcome
from protocol.terms import Terms
from receiver.file_sink import FileSink
from tests.support.memory_link import MemoryLink
from tests.support.peers import frames_in
from transmitter.file_source import FileSource


def transfer(folder, content, channel=None, rx=None, **code):
    (folder / "in").write_bytes(content)
    link = MemoryLink(channel or Bsc(0.11))
    with (folder / "in").open("rb") as source:
        tx = link.tx(messages=None, lanes=64, content=source, **code)
        link.rx(output=folder / "out", **(rx or {}))
        link.run()
    return link, tx


@pytest.mark.parametrize(
    "content", [b"", b"\0", b"\x80", b"\0" * 700, random.Random(1).randbytes(1003)], ids=len
)
@pytest.mark.parametrize(
    ("bits", "epsilon"), [(64, "1e-3"), (13, "0.05"), (1, "0.02"), (200, "0.3")]
)
def test_the_copy_is_exact(tmp_path, content, bits, epsilon):
    _, tx = transfer(tmp_path, content, message_bits=bits, epsilon=Fraction(epsilon))
    assert (tmp_path / "out").read_bytes() == content
    assert (tx.report().file_bytes, tx.report().sha256) == (
        len(content),
        hashlib.sha256(content).hexdigest(),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        {"message_bits": 13, "epsilon": Fraction(1, 5)},
        {"epsilon": Fraction(1, 5), "stop_at_zero": True},
        {"max_uses": 140},
    ],
)
def test_corrections_are_themselves_corrected(tmp_path, setting):
    content = random.Random(2).randbytes(4000)
    _, tx = transfer(tmp_path, content, **setting)
    assert tx.report().file_passes > 2
    assert (tmp_path / "out").read_bytes() == content


def test_no_content_or_checksum_takes_a_noiseless_way(tmp_path):
    content = b"a secret of some length. " * 40
    link, _ = transfer(tmp_path, content, Awgn(1.0), epsilon=Fraction(1, 10))
    heard, digest = b"".join(link.ports["to rx"].written), hashlib.sha256(content)
    assert not any(
        secret in heard
        for secret in (content[:8], digest.digest()[:8], digest.hexdigest()[:8].encode())
    )
    passes = [fields for kind, *fields in frames_in(heard) if kind in (11, 12)]
    assert len(passes) > 1
    assert all(fields == [{}] for fields in passes)


def test_corrections_that_cannot_shrink_end_the_run(tmp_path):
    with pytest.raises(UsageError, match="lower --epsilon"):
        transfer(tmp_path, b"x", message_bits=1, epsilon=Fraction(2, 5))
    (tmp_path / "out").write_bytes(b"old")
    _, tx = transfer(
        tmp_path, b"x" * 100, Bsc(0.4), {"assume_awgn": 0.05, "levels": 2}, message_bits=16
    )
    assert "do not shrink" in str(tx.role.error)
    assert (tmp_path / "out").read_bytes() == b"old"


@pytest.mark.parametrize(
    ("channel", "setting", "cause"),
    [
        (Awgn(1.0), {"scheme": "steered", "deadline": 100}, "--deadline 100"),
        (Bsc(0.11), {"deadline": 90}, "--deadline 90"),
        (Bsc(0.35), {"rx": {"assume_awgn": 0.5}, "scheme": "burst"}, "not the one that rx assumes"),
    ],
)
def test_a_hopeless_file_is_given_up_early_with_its_cause(tmp_path, channel, setting, cause):
    _, tx = transfer(tmp_path, random.Random(3).randbytes(1079), channel, **setting)
    assert cause in str(tx.role.error)
    assert tx.report().messages < 3 * 139  # the file is 139 messages
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_cut_off_names_max_uses():
    terms = Terms("paper", 8, Fraction(1, 1000), max_uses=20)
    with closing(FileSource(io.BytesIO(bytes(500)), 500, terms, is_sealed=terms.framed)) as source:
        for number in range(99):
            source.settle(Outcome(number, 0, 1, 0.5, uses=20, truncated=True))
        with pytest.raises(PmlinkError, match=r"100 of 100 messages.*--max-uses 20"):
            source.settle(Outcome(99, 0, 1, 0.5, uses=20, truncated=True))


def test_a_wrong_checksum_is_never_delivered():
    sink = FileSink(8, deliver=pytest.fail)
    for number, byte in enumerate(b"abd" + hashlib.sha256(b"abc").digest() + b"\x80"):
        sink.accept(Outcome(number, None, byte, 0.0))
    with pytest.raises(PmlinkError, match="SHA-256 does not match"):
        sink.verify()
    sink.close()


def test_a_file_and_an_output_need_each_other(tmp_path):
    link = MemoryLink(Bec(0))
    tx, _ = link.tx(), link.rx(output=tmp_path / "out")
    link.run()
    assert "rx has an --output, but tx has no --file" in str(tx.role.error)


def test_replacing_keeps_the_mode_and_the_link(tmp_path):
    (tmp_path / "new").write_bytes(b"new")
    (tmp_path / "real").touch(mode=0o600)
    (tmp_path / "link").symlink_to("real")
    with (tmp_path / "new").open("rb") as content:
        put_in_place(content, tmp_path / "link", "--output")
    assert (tmp_path / "real").read_bytes() == b"new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "new", "real"]
