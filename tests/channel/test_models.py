import math

import numpy as np
import pytest
from scipy import stats

from channel.noise import BLOCK, Uniforms, add_noise
from channel.relay.slots import Slots
from pmlink import Awgn, Bec, Bsc, Laplace, Rayleigh
from protocol.link import LinkCosts

COUNT = 200 * BLOCK


def physical_samples(name, generator):
    noise = generator.normal(0, math.sqrt(0.7), COUNT)
    gain = np.abs(generator.normal(size=COUNT) + 1j * generator.normal(size=COUNT)) / math.sqrt(2)
    laplace = generator.laplace(0, math.sqrt(0.35), COUNT)
    return {"awgn": 1 + noise, "laplace": 1 + laplace, "rayleigh": gain * (gain + noise)}[name]


@pytest.mark.parametrize("channel", [Awgn(0.7), Laplace(0.7), Rayleigh(0.7)])
def test_samples_follow_the_physical_model(channel):
    uniforms = Uniforms(1).block(0, range(200)).ravel()
    samples = channel.sample(uniforms)
    assert (
        stats.ks_2samp(samples, physical_samples(channel.name, np.random.default_rng(1))).pvalue
        > 1e-3
    )
    assert channel.sample_cdf(samples) == pytest.approx(uniforms, abs=1e-13)


@pytest.mark.parametrize(("channel", "spoiled"), [(Bsc(0.2), -1), (Bec(0.2), 0)])
def test_discrete_samples(channel, spoiled):
    samples = channel.sample(Uniforms(1).block(0, range(200)))
    assert set(samples.ravel()) == {spoiled, 1}
    assert abs(np.mean(samples == spoiled) - 0.2) < 4 * math.sqrt(0.16 / COUNT)


@pytest.mark.parametrize(
    ("channel", "capacity"),
    [
        (Awgn(1), 0.336830820),
        (Bsc(0.11), 0.346631844),
        (Laplace(1), 0.369797151),
        (Rayleigh(1), 0.276646435),
        (Bec(0.25), 0.75 * math.log(2)),
    ],
)
def test_capacity(channel, capacity):
    assert channel.law.capacity == pytest.approx(capacity, abs=5e-10)


def test_kappa_and_esn0():
    assert Awgn(1).law.kappa == pytest.approx(0.112399877, abs=5e-10)
    assert Awgn.at_esn0_db(10).variance == pytest.approx(0.05)


def test_a_messages_noise_does_not_depend_on_when_it_starts_or_on_its_bursts():
    early, late = (Slots(Awgn(1), LinkCosts(), 5, lanes) for lanes in (3, 1))
    early.rearrange([], b"\1\0\1")
    late.rearrange([], b"\1")
    add_noise(bytes(37), late.noises, [37])
    late.rearrange([0], b"\0\1")
    third = [add_noise(bytes(2), early.noises, None)[1] for _ in range(3 * BLOCK)]
    bursts = [add_noise(bytes(n), late.noises, [n]) for n in (100, 0, 3 * BLOCK - 100)]
    assert third == np.concatenate(bursts).tolist()
    assert len(set(third)) == 3 * BLOCK
