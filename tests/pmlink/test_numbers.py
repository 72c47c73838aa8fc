import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pmlink import Awgn, Transceiver, UsageError

pytestmark = pytest.mark.filterwarnings("error:.*its own number")

BITS = np.random.default_rng(1).integers(0, 2, (60, 8))


def robust(**options):
    return Transceiver(Awgn(1.0), 8, 0.05, scheme="robust", **options)


def clean(x):
    return x


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pmlink.MismatchWarning")
def test_a_call_for_each_message_keeps_epsilon_on_a_stuck_medium():
    radio = robust(max_uses=300)
    calls = [radio.send(row, np.ones_like) for row in BITS]
    together = robust(max_uses=300).send(BITS, np.ones_like)
    assert [sent.uses[0] for sent in calls] == together.uses.tolist()
    wrong = (together.decoded != BITS).any(axis=1) & ~together.truncated
    assert wrong.sum() <= 8  # 3 are allowed on average, with a standard error of 1.7


@pytest.mark.parametrize("scheme", ["paper", "steered", "robust"])
def test_a_seeded_run_can_be_sent_in_parts(scheme):
    radio = Transceiver(Awgn(1.0), 8, scheme=scheme)
    whole = radio.send(BITS, seed=3).uses
    assert radio.send(BITS[45:], seed=3, number=45).uses.tolist() == whole[45:].tolist()
    assert radio.send(BITS, seed=3).uses.tolist() == whole.tolist()


def test_a_drawn_seed_repeats_a_later_call():
    radio = robust()
    radio.send(BITS[:5])
    sent = radio.send(BITS)
    here = radio.send(BITS, seed=sent.seed)
    elsewhere = robust().send(BITS, seed=sent.seed, number=sent.number)
    assert sent.uses.tolist() == here.uses.tolist() == elsewhere.uses.tolist()


def test_counting_passes_every_number_that_was_used_even_by_a_failed_call():
    radio = robust()
    radio.send(BITS[:3], seed=1)
    assert radio.send(BITS[:2], clean).number == 3
    radio.send(BITS[:2], clean, number=10)
    assert radio.send(BITS[:1], clean).number == 12
    radio.sender(5, number=20)
    with pytest.raises(UsageError, match="nan"):
        radio.send(BITS[:4], lambda x: x * np.nan)
    for wrong in (-1, 0.5, "1", 10**15):
        with pytest.raises(UsageError, match=r"^number must be"):
            radio.send(BITS[:2], clean, number=wrong)
    assert radio.send(BITS[:1], clean).number == 25
    radio.send(BITS[:1], clean, number=10**15)
    assert 25 < radio.send(BITS[:1]).number < 10**15


def test_threads_copies_and_pickles_share_no_number():
    radio = robust()
    with ThreadPoolExecutor(4) as pool:
        firsts = pool.map(lambda _: radio.send(BITS[:2], clean).number, range(20))
    assert sorted(firsts) == list(range(0, 40, 2))
    radios = [radio, copy.copy(radio), copy.deepcopy(radio)]
    radios += [pickle.loads(pickle.dumps(radio)) for _ in range(2)]
    assert len({0, *(each.send(BITS[:1], clean).number for each in radios)}) == 6
    assert {each.send(BITS[:1], seed=1).number for each in radios} == {0}


@pytest.mark.parametrize("take", [lambda radio: radio.sender(5), lambda radio: radio.receiver()])
def test_by_hand_the_default_number_warns_once_when_it_is_taken_again(take):
    radio, unsealed = robust(), Transceiver(Awgn(1.0), 8, scheme="steered")
    radio.sender(5), radio.receiver(), radio.sender(5, 0), radio.receiver(0)
    take(unsealed), take(unsealed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [take(radio).number for _ in range(3)] == [0, 0, 0]
    assert [each.filename for each in caught] == [__file__]
    assert "number=" in str(caught[0].message)


def test_a_seed_with_a_medium_warns_when_other_messages_get_the_same_numbers():
    radio = robust(feedback_flips=0.01)
    for _ in range(2):
        radio.send(BITS[:2], clean, seed=1)
    radio.send(BITS[2:4], clean, seed=1, number=2)
    with pytest.warns(UserWarning, match="pass number=") as caught:
        radio.send(BITS[4:6], clean, seed=2)
    assert caught[0].filename == __file__
