"""Means that are steadied by a control variate."""

import numpy as np
import pytest

from quakeloss.netting.outcome import ControlVariate


def test_one_wild_draw_takes_no_mean_past_its_limit_or_below_zero():
    gross = np.append(np.linspace(0, 10, 99), 1000)  # its mean is 14.95
    means = ControlVariate(gross, mean=4).moments(np.array([gross.clip(0, 20), (gross - 20).clip(0)])).mean
    assert means == pytest.approx([4, 0])
