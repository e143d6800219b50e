"""Taylor, Chang and Eguchi (2001), Tables 2-3 to 2-11.

A cell agrees if it is within one unit of its last printed digit: half for its own rounding and half for
that of the printed inputs. `except_` names the cells where the paper disagrees with itself, and each is
shown to disagree. docs/validation.md lists them.
"""

import numpy as np
import pytest

from quakeloss.reserving.taylor import combine, variance_of_mean, variance_of_ratio
from tests.papers.taylor_tables import (
    COV_LOSS,
    COV_VALUE,
    EXPOSURE,
    FINAL,
    POLICIES,
    POSTERIOR,
    POSTERIOR_ERROR,
    PRIOR,
    RATIO,
    RATIO_2_2,
    SAMPLES,
    SIZE,
    VALUE,
    ZIPS,
)
from tests.support import codes, day, ok

COEFFICIENT = variance_of_mean(1.0, SIZE, POLICIES)
DATA_VARIANCE = variance_of_ratio(RATIO, COV_LOSS, COV_VALUE, SIZE, POLICIES)
PRIOR_VARIANCE = variance_of_ratio(PRIOR, COV_LOSS, COV_VALUE, 20, POLICIES)
MEAN, VARIANCE = combine(RATIO, DATA_VARIANCE, PRIOR, PRIOR_VARIANCE)
LOSS_VARIANCE = np.array([363, 2225, 1059, 1110, 262, 1936]) * 1e6  # Table 2-4


def agrees(computed, printed, unit, except_=()):
    off = np.abs(np.asarray(computed) - printed) > unit
    assert [zip for zip, is_off in zip(ZIPS, off, strict=True) if is_off] == list(except_), computed


def test_table_2_3():
    agrees(VALUE * RATIO_2_2 / 1e6, [212, 234, 40, 163, 167, 196], 1)


def test_table_2_4():
    printed = np.array([0.00186, 0.00207, 0.01063, 0.00238, 0.00204, 0.00188])
    agrees(COEFFICIENT, printed, 1e-5, except_=["91302"])
    # The printed errors follow from the rounded coefficients, whose last digit is worth up to $5.
    agrees(np.sqrt(COEFFICIENT * LOSS_VARIANCE), [820, 2146, 3355, 1625, 731, 1907], 5, except_=["91302"])


def test_table_2_5():
    agrees(np.sqrt(DATA_VARIANCE), [0.0044, 0.0080, 0.0197, 0.0092, 0.0056, 0.0101], 1e-4)
    variance = DATA_VARIANCE / COEFFICIENT
    agrees(variance, [0.010, 0.031, 0.036, 0.033, 0.015, 0.054], 1e-3, except_=["91304"])
    agrees(np.sqrt(variance), [0.102, 0.176, 0.191, 0.181, 0.123, 0.232], 1e-3, except_=["91304"])


def test_table_2_6():
    agrees(np.sqrt(PRIOR_VARIANCE), [0.011, 0.014, 0.012, 0.016, 0.009, 0.016], 1e-3)
    variance = PRIOR_VARIANCE / variance_of_mean(1.0, 20, POLICIES)
    agrees(variance, [0.0021, 0.0035, 0.0027, 0.0050, 0.0014, 0.0046], 1e-4)
    agrees(np.sqrt(variance), [0.046, 0.059, 0.052, 0.071, 0.037, 0.068], 1e-3)


def test_tables_2_7_and_2_9():
    agrees(MEAN, POSTERIOR, 1e-3)
    agrees(np.sqrt(VARIANCE), POSTERIOR_ERROR, 1e-4)
    # The back-calculated columns follow eq. 2-3 neither with N nor with N + 20 in every row.
    deviation = [0.094, 0.151, 0.107, 0.166, 0.104, 0.195]
    agrees(np.sqrt(VARIANCE / COEFFICIENT), deviation, 1e-3, except_=["91303", "91304"])


def test_table_2_7_does_not_follow_from_the_sample_variances_as_its_text_says():
    assert combine(0.119, 0.010, PRIOR, 0.0021)[0] == pytest.approx(0.066, abs=1e-3)


def test_tables_2_8_and_2_10():
    final = np.array([33136, 64804, 33005, 32449, 29518, 35772]) / [225343, 341566, 129606, 172869, 138660, 184432]
    agrees(final, FINAL, 1e-3)
    agrees(VALUE * final / 1e6, [262, 277, 52, 215, 202, 207], 1)
    agrees(VALUE * RATIO_2_2 / 1e6, [211, 234, 40, 162, 167, 196], 1)
    # The paper multiplies by Table 2-7's rounded ratios.
    agrees(VALUE * POSTERIOR / 1e6, [196, 194, 19, 139, 133, 154], 1)
    deviation = POLICIES * np.sqrt(LOSS_VARIANCE) / 1e6
    agrees(deviation, [161, 101, 10, 157, 113, 159], 1, except_=ZIPS[1:])
    assert [VALUE @ ratios / 1e6 for ratios in (final, RATIO, MEAN)] == pytest.approx([1215, 1011, 835], abs=1)


def test_table_2_11():
    """The paper divides its rounded figures."""
    classical = (FINAL - RATIO) / np.sqrt(DATA_VARIANCE).round(4)
    agrees(classical, [6.36, 3.75, 2.79, 5.00, 6.61, 1.09], 0.01, except_=["91302"])
    bayesian = (FINAL - POSTERIOR) / np.sqrt(VARIANCE).round(4)
    agrees(bayesian, [9.25, 8.26, 16.04, 8.38, 15.53, 5.76], 0.01, except_=["91302"])


def check_table_2_7(answer):
    agrees([row["loss_ratio"]["mean"] for row in answer["zips"]], POSTERIOR, 1e-3)
    agrees([row["loss_ratio"]["std"] for row in answer["zips"]], POSTERIOR_ERROR, 1e-4)
    assert answer["ground_up_loss"]["mean"] == pytest.approx(835e6, abs=1e6)


TABLE_2_7 = {"method": "taylor", "prior_loss_ratio": PRIOR, "by": "zip", "level": 0.95}


def test_table_2_7_through_the_service(user):
    answer = ok(user.set_up(rows=EXPOSURE).update(samples=SAMPLES, as_of=day(400), **TABLE_2_7))
    check_table_2_7(answer)
    assert answer["prior"]["ground_up_loss"]["mean"] == pytest.approx(PRIOR * VALUE.sum())
    assert "claims_as_sample" not in codes(answer)
    for row, final in zip(answer["zips"], FINAL, strict=True):
        ratio = row["loss_ratio"]
        assert ratio["upper"] == pytest.approx(ratio["mean"] + 1.96 * ratio["std"], abs=1e-5)
        assert ratio["upper"] < final  # the paper's finding
        assert 0 < row["insured_loss"]["mean"] < row["ground_up_loss"]["mean"]


def test_the_classical_estimate_through_the_service(user):
    answer = ok(user.set_up(rows=EXPOSURE).update(samples=SAMPLES, method="classical", by="zip"))
    assert answer["ground_up_loss"]["mean"] == pytest.approx(1011e6, abs=1e6)
    errors = [row["loss_ratio"]["std"] for row in answer["zips"]]
    agrees(errors, [0.0044, 0.0080, 0.0197, 0.0092, 0.0056, 0.0101], 1e-4)
