"""--coherence in the channel's noise, over the wire and in the limits."""

import numpy as np
import pytest

import pmlink
from channel.noise import SeededMedium
from pmlink import Rayleigh
from pmlink.schemes import SCHEMES
from pmlink.schemes.planning import plan_both_ends
from pmlink.settings import CodeSettings
from protocol.link import ReturnLink
from receiver.settings import QuantizerSettings
from tests.support.memory_link import results_of, run_in_memory


def received(channel, messages, uses):
    plus = bytes([1]) * messages * uses
    return SeededMedium(channel, 1)(plus, list(range(messages)), [uses] * messages).reshape(
        -1, uses
    )


@pytest.mark.parametrize("coherence", [7, 128, 300])
def test_a_gain_holds_for_its_block_and_no_longer(coherence):
    samples = received(Rayleigh(1e-12, coherence), 200, 3 * coherence).reshape(200, 3, coherence)
    assert np.ptp(samples, axis=2).max() < 1e-4
    powers = samples[:, :, 0]
    assert abs(powers.mean() - 1) < 4 / np.sqrt(powers.size)
    assert abs(np.corrcoef(powers[:, 0], powers[:, 1])[0, 1]) < 4 / np.sqrt(200)


def test_one_use_has_the_law_of_fast_fading():
    samples = received(Rayleigh(0.5, coherence=2), 100, 400)[:, ::2].ravel()
    wrong = (1 - np.sqrt(1 / (1 + 2 * 0.5))) / 2  # coherent BPSK over Rayleigh fading
    assert abs((samples < 0).mean() - wrong) < 4 * np.sqrt(wrong / samples.size)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_link_and_simulate_agree(scheme):
    channel, setting = Rayleigh(0.5, coherence=9), {"message_bits": 16, "scheme": scheme}
    design = {"levels": 7} if SCHEMES[scheme].quantizes else {}
    linked = results_of(run_in_memory(channel, rx=design, **setting))
    found = pmlink.simulate(channel, messages=20, seed=1, **setting, **design)
    assert linked == (found.messages, found.errors, found.channel_uses, found.posterior_error)


def test_long_fades_leave_room_for_fewer_lanes():
    def most_lanes(coherence):
        settings = CodeSettings(256), QuantizerSettings(7), ReturnLink()
        return plan_both_ends(Rayleigh(0.5, coherence), *settings)[0].most_lanes

    assert most_lanes(10_000) < most_lanes(1) / 10


def test_a_subclass_with_memory_cannot_cross_the_wire_as_a_table():
    class Mine(Rayleigh):
        pass

    with pytest.raises(pmlink.UsageError, match="has memory"):
        pmlink.link(Mine(0.5, coherence=4))
