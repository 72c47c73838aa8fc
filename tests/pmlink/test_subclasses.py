"""A subclass of a built-in channel has its overrides honoured, or is refused."""

import numpy as np
import pytest

import pmlink
from pmlink import Awgn, Bsc, Rayleigh, UsageError


class Impulsive(Awgn):
    def sample(self, uniform):
        return super().sample(uniform) - 50 * (uniform < 1e-6)


class Clipping:
    def llrs(self, samples):
        return super().llrs(samples).clip(-1, 1)


class Clipped(Clipping, Rayleigh):
    pass


class Noisier(Awgn):
    def llr_cdf(self, llr):
        return Awgn(2 * self.variance).llr_cdf(llr)


@pytest.mark.parametrize(
    "call",
    [pmlink.simulate, pmlink.link, pmlink.bounds, pmlink.design_quantizer, pmlink.Transceiver],
)
@pytest.mark.parametrize(("kind", "name"), [(Impulsive, "sample"), (Clipped, "llrs")])
def test_every_entry_refuses_an_override_that_it_would_ignore(call, kind, name):
    with pytest.raises(UsageError, match=rf"overrides {name}, .* only llr_cdf.* medium"):
        call(kind(1.0))


@pytest.mark.parametrize(
    ("parent", "name"),
    [(Awgn, "sample_uses"), (Awgn, "sample_cdf"), (Bsc, "thresholds"), (Noisier, "llrs")],
)
def test_other_overrides_are_refused_too(parent, name):
    kind = type("Mine", (parent,), {name: lambda self, values: np.ones_like(values)})
    with pytest.raises(UsageError, match=f"^Mine overrides {name},"):
        pmlink.bounds(kind(0.25))


def test_so_is_one_on_the_object():
    channel = Awgn(1.0)
    channel.sample = np.ones_like
    with pytest.raises(UsageError, match="overrides sample,"):
        pmlink.bounds(channel)


def test_a_closed_form_that_agrees_with_the_new_law_may_stay():
    class WithSamples(Noisier):
        def sample(self, uniform):
            return Awgn(2 * self.variance).sample(uniform) / 2

    found, expected = (pmlink.bounds(each).converse for each in (WithSamples(0.5), Awgn(1.0)))
    assert found == pytest.approx(expected, rel=1e-6)
