"""What makes an estimate quick must not change it."""

import json
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info, threadpool_limits

import quakeloss
from quakeloss._cache import Cache
from quakeloss._threads import one_blas_thread
from quakeloss.places.packaged import region
from quakeloss.reports.estimate import estimate_of
from quakeloss.reports.figures import quantiles
from quakeloss.simulation import departures, prior, response
from quakeloss.simulation.sampling import Sampler
from tests.support import QUAKELOSS, analyse, claim, day, environment, grid, homes

ZIPS = region("9").filter(pl.col("lon").is_between(-119, -118), pl.col("lat").is_between(34, 35))["zip"].sort()
SLOPE = grid([5, 3, 130, 8])  # strong in the south-west corner alone


def book(number, zips=200):
    policies = np.random.default_rng(number).integers(50, 900, zips).tolist()
    return [homes(code, count) for code, count in zip(ZIPS.sample(zips, seed=number), policies, strict=True)]


def bounds(analysis):
    answer = estimate_of(analysis)
    return [getattr(loss, end) for loss in (answer.insured_loss, answer.ground_up_loss) for end in ("lower", "upper")]


@pytest.fixture
def fields_drawn(monkeypatch):
    """The number of points in each field that is drawn, in a process that has kept none."""
    sizes, draw = [], departures._draw_field
    monkeypatch.setattr(departures, "_FIELDS", Cache(32, lambda _: 1))
    monkeypatch.setattr(
        departures, "_draw_field", lambda points, *rest: sizes.append(len(points)) or draw(points, *rest)
    )
    return sizes


def test_portfolios_share_a_maps_field_and_get_what_they_would_alone(fields_drawn):
    after_another = [estimate_of(analyse(book(number))) for number in (0, 1)][1]
    assert len(fields_drawn) == 1
    departures._FIELDS._entries.clear()
    departures._NUGGETS._entries.clear()
    assert estimate_of(analyse(book(1))) == after_another


@pytest.mark.parametrize("change", [{"seed": 1}, {"draws": 500}, {"assume": ["range_km:5"]}, {"correlation": "shome"}])
def test_a_field_is_not_shared_across_options_that_shape_it(fields_drawn, change):
    for options in ({}, change):
        estimate_of(analyse(book(0), **options))
    assert len(fields_drawn) == 2


def test_a_shared_field_has_the_stated_correlation(fields_drawn):
    before = analyse(book(0), draws=20_000, assume=["point_error:0"]).prior
    position = before.book.sites.position_km
    drawn = np.cov(before.departures(slice(0, len(position))))
    assert fields_drawn[0] > len(position)
    stated = 0.27**2 + 0.24**2 * np.exp(-3 * cdist(position, position) / 26) + 0.16**2 * np.eye(len(position))
    error = drawn - stated / stated[0, 0]
    assert np.abs(error).mean() < 0.015  # 2,000 independent patterns leave about 0.5 / sqrt(2000) = 0.011
    assert np.abs(error).max() < 0.1


def test_leaving_out_faint_sites_leaves_the_bounds(monkeypatch):
    quick = analyse(book(0, 300), SLOPE, draws=40_000)
    found = bounds(quick)
    assert quick.prior.response.faint.mean() > 0.1
    monkeypatch.setattr(response.Response, "faint", property(lambda self: np.zeros(len(self.centre), bool)))
    assert found == pytest.approx(bounds(analyse(book(0, 300), SLOPE, draws=40_000)), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_bounds_are_within_two_percent_of_ten_times_the_draws(seed):
    usual, more = (analyse(book(seed), grid([30, 60, 70, 130]), draws=draws, seed=seed) for draws in (4000, 40_000))
    assert bounds(usual) == pytest.approx(bounds(more), rel=0.02)


def test_a_term_spread_along_an_order_is_independent_of_it():
    """Over seeds, the draw with the least loss gets each of the ten slices equally often."""
    first = [Sampler(seed, 10).uniform_along("cost", np.arange(10))[0] for seed in range(2000)]
    assert np.unique(first, return_counts=True)[1] == pytest.approx([200] * 10, abs=3.5 * np.sqrt(180))


def test_quantiles_are_hazens():
    values, chances = np.random.default_rng(0).lognormal(size=(3, 101)), [0, 0.001, 0.05, 0.5, 0.777, 1]
    for rows in (values, values[0]):
        np.testing.assert_allclose(quantiles(rows, chances), np.quantile(rows, chances, axis=-1, method="hazen"))


def test_the_number_of_threads_changes_no_digit(tmp_path):
    rows = book(0, 300)
    claims = [
        claim(f"c{n}", rows[n % 300]["zip"], loss=21_000 + 7.3 * n, reported_at=day(n / 700)) for n in range(9000)
    ]
    with threadpool_limits(3, "blas"):
        here = quakeloss.estimate(grid(), rows, claims=claims, as_of=day(14), by="zip")
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {3}

    for name, content in (("grid", grid()), ("homes", rows), ("claims", claims)):
        (tmp_path / name).write_text(json.dumps(content))
    arguments = f"estimate grid homes --claims claims --as-of {day(14)} --by zip --json".split()
    alone = environment(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
    printed = subprocess.run([*QUAKELOSS, *arguments], cwd=tmp_path, env=alone, capture_output=True, check=True).stdout
    assert json.loads(printed) == here.model_dump(mode="json")


def test_sites_with_and_without_excess_sigma_get_the_means_that_they_would_alone():
    shakemap = grid(fields={"sa03": {"values": [70] * 4, "sigma": [0.2, 0.9, 0.2, 0.9]}})
    rows = [homes(f"9130{n}", lon=lon, lat=34.5) for n, lon in enumerate((-118.95, -118.05, -118.9, -118.2))]
    together = [row.insured_loss.mean for row in estimate_of(analyse(rows, shakemap, by="zip")).zips]
    assert together == pytest.approx([estimate_of(analyse([row], shakemap)).insured_loss.mean for row in rows])
    assert together[1] > 2 * together[0]


def test_one_estimate_does_not_wait_for_another(monkeypatch):
    both_at_work, tabulate = threading.Barrier(2, timeout=60), prior.tabulate
    monkeypatch.setattr(prior, "tabulate", lambda *inputs: (both_at_work.wait(), tabulate(*inputs))[1])
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: estimate_of(analyse([homes()])), range(2))
    assert first == second


def test_blas_is_put_back_by_whichever_thread_leaves_last(client):
    """The running service has set its own limit too, from a thread that lives on."""

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(3, "blas"), ThreadPoolExecutor(1) as other:
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert threads() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert threads() == {3}
