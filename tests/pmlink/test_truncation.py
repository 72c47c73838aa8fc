"""When most messages are truncated, the report names the likeliest cause."""

from dataclasses import replace

import numpy as np
import pytest

import pmlink
from channel.radio.outside import OutsideMedium
from channel.radio.stream import Stream
from pmlink import Awgn
from tests.support.flowgraph import Instant
from tests.support.impairments import Impaired
from tests.support.memory_link import MemoryLink, run_in_memory


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("--awgn 1 --scheme burst --max-uses 134", "--max-uses 134 is too low"),
        ("--awgn 1 --scheme burst --levels 2 --max-uses 180", "more --levels"),
        ("--awgn 1 --scheme steered --assume-awgn 20 --max-uses 250", "not that of --assume-awgn"),
        ("--awgn 1 --scheme steered --assume-awgn 1 --max-uses 134", "--max-uses 134 is too low"),
    ],
)
def test_the_cause_is_in_the_text_and_in_json(cli, setting, cause):
    line = f"simulate {setting} --messages 40 --seed 1"
    [found] = cli(f"{line} --json").results
    assert cause in found["truncation_cause"]
    assert f"likeliest cause: {found['truncation_cause']}" in " ".join(cli(line).out.split())


def test_there_is_no_cause_while_most_messages_arrive():
    report = pmlink.simulate(Awgn(1), scheme="burst", max_uses=155, messages=40, seed=1)
    assert 0 < report.truncated < 20
    assert report.truncation_cause is None


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"coherence": 10_000, "lengths": {900: 4}}, "deep fades"),
        ({"feedback_flips": 0.05, "lengths": {30: 3, 900: 1}}, "took damaged feedback for a stop"),
        ({"feedback_flips": 0.05, "lengths": {900: 4}}, "misreads what rx asks for"),
    ],
)
def test_with_room_to_spare_the_limit_is_not_blamed_first(facts, cause):
    sound = pmlink.simulate(Awgn(1), scheme="robust", max_uses=900, messages=4, seed=1)
    assert cause in replace(sound, errors=4, truncated=4, **facts).truncation_cause


def test_tx_blames_an_assumed_variance_that_it_is_not_told():
    sender = run_in_memory(rx={"assume_awgn": 20}, scheme="steered", max_uses=250, messages=8)
    assert "--assume-awgn" in sender.report().truncation_cause


def deaf_to_frames(x, random):
    """It carries the pilots, which are longer than any frame of the runs below."""
    return x * (len(x) > 2000) + random.normal(0, 0.5**0.5, len(x))


@pytest.mark.parametrize(
    ("effect", "cause"),
    [
        (Impaired(4), "the medium's noise variance is"),
        (deaf_to_frames, "tracking could not place"),
        (Impaired(0.5, lambda n: np.where(n < 4400, 1, 0.35)), "carried less than its pilot"),
    ],
)
def test_what_the_medium_showed_is_named(effect, cause):
    outside = OutsideMedium(Stream(Instant(effect), timeout=20, seed=1), Awgn(0.5), tracking=True)
    link = MemoryLink(Awgn(0.5), outside=outside)
    sender, _ = link.tx(scheme="robust", messages=4, max_uses=230), link.rx()
    link.run()
    assert cause in sender.report().truncation_cause
