"""With llrs=True, true LLRs of any law keep epsilon, or are refused with the remedy."""

import pickle

import numpy as np
import pytest

from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh, Transceiver, UsageError, design_quantizer

pytestmark = pytest.mark.filterwarnings("error")

EPSILON = 0.02


def gaussian(x, random, variance=1.0):
    return 2 * (x + random.normal(0, variance**0.5, len(x))) / variance


def punctured(x, random):
    return gaussian(x, random) * (random.random(len(x)) > 0.3)


def hard(x, random):
    return x * np.where(random.random(len(x)) < 0.24, -1, 1) * np.log(0.76 / 0.24)


def sometimes_certain(x, random):
    return np.where(random.random(len(x)) < 0.3, x * np.inf, gaussian(x, random))


def errors(channel, medium, messages, **options):
    random = np.random.default_rng(1)
    bits = random.integers(0, 2, (messages, 8))
    radio = Transceiver(channel, 8, EPSILON, llrs=True, **options)
    return (radio.send(bits, lambda x: medium(x, random)).decoded != bits).any(axis=1).sum()


def allowed(messages):
    return EPSILON * messages + 3 * (EPSILON * messages) ** 0.5


@pytest.mark.parametrize("scheme", ["paper", "burst"])
@pytest.mark.parametrize(
    ("channel", "levels", "medium"),
    [
        (Awgn(1.0), 3, lambda x, random: gaussian(x, random, 3.0)),
        (Awgn(0.3), 6, hard),
        (Awgn(0.05), None, punctured),
        (Bec(0.3), None, sometimes_certain),
        (Bsc(0.3), None, hard),
        (Awgn(1e-12), None, lambda x, random: 20 * x),
    ],
)
def test_labels_claim_no_more_than_their_llrs_are_worth(scheme, channel, levels, medium):
    assert errors(channel, medium, 600, scheme=scheme, levels=levels) <= allowed(600)


@pytest.mark.parametrize("scheme", ["paper", "burst"])
@pytest.mark.parametrize("channel", [Bsc(0.11), Bec(0.3), Bec(0), Awgn(1e-12)], ids=repr)
@pytest.mark.parametrize("messages", [1, 100])
def test_llrs_that_no_label_fits_are_refused_with_the_remedy(scheme, channel, messages):
    with pytest.raises(UsageError, match=r'Expect an Awgn.*scheme="steered"'):
        errors(channel, punctured, messages, scheme=scheme)


@pytest.mark.parametrize("scheme", ["steered", "stop-feedback"])
@pytest.mark.parametrize("channel", [Bsc(0.11), Bec(0.3), Awgn(1e-12)], ids=repr)
def test_the_parity_schemes_take_any_true_llrs(scheme, channel):
    for medium in (punctured, sometimes_certain):
        assert errors(channel, medium, 300, scheme=scheme) <= allowed(300)


def test_by_hand_a_refusal_changes_nothing_and_rounded_llrs_pass():
    radio = Transceiver(Bsc(0.11), 8, scheme="burst", llrs=True)
    sender, receiver = radio.sender(0xA5), radio.receiver()
    with pytest.raises(UsageError, match=r"an LLR of 2\.09"):
        receiver.hear(0.5 * sender.symbols)
    while not receiver.done:
        receiver = pickle.loads(pickle.dumps(receiver))
        sender.hear(receiver.hear(2.09 * sender.symbols))
    assert (receiver.decoded, receiver.uses) == (0xA5, sender.uses)


def test_by_hand_what_one_message_shows_holds_for_the_next():
    radio, quantizer = Transceiver(Awgn(1.0), levels=3, llrs=True), design_quantizer(Awgn(1.0), 3)
    barely = 2 * quantizer.thresholds[-1] + 0.01  # its label claims far more
    packets = [radio.receiver(number).hear([barely]).tolist() for number in range(100)]
    assert (packets[0], packets[-1]) == ([1, 0], [0, 1])  # the indices of the labels 1 and 0


@pytest.mark.parametrize("levels", [2, 3, 8, 31])
@pytest.mark.parametrize("channel", [Awgn(0.1), Awgn(4.0), Laplace(1.0), Rayleigh(1.0)], ids=repr)
def test_the_expected_llrs_keep_their_labels_over_a_long_run(channel, levels):
    def uses(llrs):
        random = np.random.default_rng(1)

        def medium(x):
            samples = x * channel.sample(random.random(len(x)))
            return channel.llrs(samples) if llrs else samples

        radio = Transceiver(channel, 32, scheme="burst", levels=levels, llrs=llrs)
        return radio.send(random.integers(0, 2, (200, 32)), medium).uses.tolist()

    assert uses(True) == uses(False)
