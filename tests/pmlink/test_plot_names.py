import numpy as np
import pytest
from scipy.special import ndtr

import pmlink


class Impulsive(pmlink.Channel):
    def __init__(self, rate):
        self.rate = rate

    def llr_cdf(self, llr):
        quiet, loud = (ndtr((llr * v / 2 - 1) / np.sqrt(v)) for v in (0.5, 10))
        return (1 - self.rate) * quiet + self.rate * loud


@pytest.mark.slow
def test_a_swept_setting_of_a_channel_keeps_its_name_though_a_result_has_it_too(tmp_path):
    run = {"scheme": "chase", "messages": 4, "seed": 1}
    reports = [pmlink.simulate(Impulsive(rate), 4, **run) for rate in (0.125, 0.25)]
    [axes, *_] = pmlink.plot(reports, tmp_path / "p.svg", x="rate").axes
    assert [0.125, 0.25] in [list(line.get_xdata()) for line in axes.lines]
