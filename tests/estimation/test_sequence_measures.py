"""In a sequence, each shock does the damage that it would do alone, less what the others have destroyed."""

import numpy as np
import pytest

import quakeloss
from tests.support import day, grid, homes

ROWS = [homes("91301"), homes("91324")]


def shock(days, sigma=None, magnitude=6.7, lat_min=34, **values):
    fields = {name: {"values": [value] * 4, "sigma": sigma and [sigma] * 4} for name, value in values.items()}
    return grid(event_time=day(days), magnitude=magnitude, lat_min=lat_min, fields=fields)


def ratios(shaking, **options):
    answer = quakeloss.estimate(shaking, ROWS, draws=100, by="zip", **options)
    return np.array([place.ground_up_loss.mean / 1e8 for place in answer.zips])


@pytest.mark.parametrize(
    "maps",
    [
        [shock(0, sa03=60, pga=45), shock(1, magnitude=5, pga=15)],
        [shock(0, magnitude=6, mmi=7.5), shock(1, sa03=70)],
        [shock(0, magnitude=6, pgv=30), shock(1, lat_min=34.2, sa03=70)],
    ],
    ids=["one lacks the best", "none in common", "off the largest's map"],
)
def test_each_shock_keeps_its_own_best_measure(maps):
    first, second = map(ratios, maps)
    together = ratios(quakeloss.read_sequence(maps))
    assert together == pytest.approx(first + (1 - first) * second, rel=0.01)
    assert (together <= (first + second) * (1 + 1e-9)).all()


@pytest.mark.parametrize("sigmas", [(0.8, None), (0.3, 0.8)])
@pytest.mark.parametrize("model", ["wesson", "shome"])
def test_each_shock_keeps_its_own_maps_uncertainty(sigmas, model):
    maps = [shock(0, sigmas[0], sa03=30), shock(1, sigmas[1], sa03=28)]
    alone = sum(ratios(one, model=model) for one in maps)
    share = ratios(quakeloss.read_sequence(maps), model=model) / alone
    assert ((share > 0.93) & (share <= 1)).all(), share


def test_a_measure_that_was_asked_for_must_be_on_every_map():
    sequence = quakeloss.read_sequence([shock(0, sa03=60), shock(1, pga=15)])
    with pytest.raises(quakeloss.InputError, match=r"Shock 2 .* sa03"):
        quakeloss.estimate(sequence, ROWS, measure="sa03")
    assert ratios(sequence, model="blend").all()
    assert ratios(sequence, model="flat", loss_ratio=0.5) == pytest.approx([0.75, 0.75])
