"""Tilted noise, and the weights that undo the tilt."""

import numpy as np
import pytest
from scipy.stats import norm

from channel.ladders import NoiseCells, flip_tilting, noise_tilting
from channel.noise import Uniforms
from channel.tilting import Rung, TiltedUniforms, Tilting
from pmlink import Awgn, Bec, Bsc

HALVES = np.array([0, 0.5, 1])


def tilting_for(channel, uses, **keywords):
    return noise_tilting(NoiseCells.of_samples(channel, channel), uses, np.log(2), **keywords)


def test_weights_are_the_true_density_over_the_mixture():
    rungs = Rung(0.25, np.array([0.9, 0.1])), Rung(0.25, np.array([0.8, 0.2]), groups=2, run=2)
    stream, numbers = TiltedUniforms(Tilting(HALVES, rungs), seed=3), range(5, 45)
    is_low = stream.block(0, numbers)[:, :4] < 0.5
    whole, part = np.where(is_low, 1.8, 0.2), np.where(is_low, 1.6, 0.4)
    mixture = 0.5 + whole.prod(1) / 4 + (part[:, :2].prod(1) + part[:, 2:].prod(1)) / 8
    assert stream.weights(numbers, np.full(40, 4)) == pytest.approx(1 / mixture)


@pytest.mark.parametrize("places", [slice(0, 150), slice(1, 150, 3), slice(100, 150)])
def test_weighted_noise_has_the_true_tail(places):
    channel, numbers = Awgn(4.0), range(4000)
    stream = TiltedUniforms(tilting_for(channel, 150, repeated_bits=3), seed=1)
    samples = channel.sample(stream.at(range(150), numbers))[:, places]
    scores = stream.weights(numbers, np.full(4000, 150)) * (samples.sum(1) < 0)
    error = scores.std() / np.sqrt(4000)
    assert abs(scores.mean() - norm.sf(np.sqrt(samples.shape[1] / 4))) < 4 * error
    assert error < 0.2 * scores.mean()


def test_plain_messages_keep_their_numbers_and_no_message_depends_on_its_neighbours():
    stream, numbers = TiltedUniforms(tilting_for(Awgn(1.0), 200), seed=2), range(40)
    drawn, used = stream.at(range(200), numbers), np.arange(161, 201)
    is_unchanged = (drawn == Uniforms(2).at(range(200), numbers)).all(1)
    assert is_unchanged.tolist() == stream.are_plain(numbers) and 0 < is_unchanged.sum() < 40
    assert (stream.at(range(200), range(7, 9)) == drawn[7:9]).all()
    assert (stream.weights(range(7, 9), used[7:9]) == stream.weights(numbers, used)[7:9]).all()


def test_an_atom_is_one_cell():
    assert NoiseCells.of_samples(Bsc(0.11), Bsc(0.11)).edges.tolist() == [0, 0.11, 1]
    assert NoiseCells.of_samples(Bec(0.3), Bec(0.3)).edges.tolist() == [0, 0.3, 1]


def test_an_assumed_variance_is_trusted_by_its_ratio_to_the_true_one():
    assert NoiseCells.of_samples(Awgn(1.0), Awgn(0.6)).trust == pytest.approx(0.6, rel=0.01)


def test_a_weight_steps_by_the_odds_of_a_flip_and_hardly_at_all_in_gaussian_noise():
    assert tilting_for(Bsc(0.01), 9).weight_step == pytest.approx(99, rel=0.05)
    assert tilting_for(Awgn(1.0), 49).weight_step < 1.5


def test_feedback_is_only_ever_made_worse():
    assert all(rung.law[0] > 0.01 for rung in flip_tilting(0.01).rungs)
    assert flip_tilting(0.01).plain_chance == 0.5 and flip_tilting(0.2).plain_chance == 1
