"""What the members of a programme learn from each other. The books and their claims are simulated."""

from functools import cache

import pytest

import quakeloss
from tests.support import claim, day, grid, homes
from tests.support.programmes import EVERY_MEASURE, means_of

MAP = grid(fields=EVERY_MEASURE)
LARGE = [homes("91301", 6000), homes("91324", 4000)]
TINY = [homes("91335", 2)]  # a five-thousandth of the value
AS_OF = day(20)
TINY_EVIDENCE = {
    "no evidence": {},
    "an empty feed": {"claims": []},
    "one odd claim": {"claims": [claim("odd", "91335", loss=190_000, reported_at=day(19))]},
    "totals": {"totals": [{"as_of": AS_OF, "claims_reported": 2, "incurred": 150_000}]},
}


def feed(count):
    zips = "91301", "91324", "91301", "91324", "91301"
    return [
        claim(f"c{n}", zips[n % 5], loss=30_000 + 900 * (n % 53), reported_at=day(20 * ((n + 0.5) / count) ** 1.5))
        for n in range(count)
    ]


@cache
def alone(model, has_claims):
    evidence = {"claims": feed(600), "as_of": AS_OF} if has_claims else {}
    return quakeloss.estimate(MAP, LARGE, model=model, **evidence)


@pytest.mark.parametrize("model", ["wesson", "blend"])
@pytest.mark.parametrize("has_claims", [False, True], ids=["large has none", "large has claims"])
@pytest.mark.parametrize("tiny", TINY_EVIDENCE)
def test_a_negligible_member_changes_nothing(tiny, has_claims, model):
    evidence = {kind: {"tiny": rows} for kind, rows in TINY_EVIDENCE[tiny].items()}
    if has_claims:
        evidence["claims"] = evidence.get("claims", {}) | {"large": feed(600)}
    as_of = {"as_of": {name: AS_OF for kind in evidence.values() for name in kind}} if evidence else {}
    both = quakeloss.estimate(MAP, {"large": LARGE, "tiny": TINY}, model=model, **evidence, **as_of)
    own = alone(model, has_claims)

    # The tiny book's whole value is under 1% of the large one's mean loss. Bounds have sampling error too.
    for loss in (both.insured_loss, both.members[0].insured_loss):
        assert loss.mean == pytest.approx(own.insured_loss.mean, rel=0.02)
        assert (loss.lower, loss.upper) == pytest.approx((own.insured_loss.lower, own.insured_loss.upper), rel=0.05)
    assert [part.weight for part in both.blend or ()] == pytest.approx([p.weight for p in own.blend or ()], abs=0.01)


@pytest.mark.parametrize("model", ["wesson", "blend"])
@pytest.mark.parametrize(("few", "many"), [(100, 400), (30, 900)])
def test_two_feeds_that_disagree_leave_a_third_book_between_them(few, many, model):
    books = dict.fromkeys(("few", "many", "silent"), LARGE)
    claims = {"few": feed(few), "many": feed(many)}
    answer = quakeloss.estimate(MAP, books, claims=claims, as_of=AS_OF, model=model, draws=1000)
    low, high, silent = (member.insured_loss for member in answer.members)
    assert low.mean < silent.mean < high.mean
    assert silent.lower < low.median < high.median < silent.upper
    assert sum(means_of(answer.members).values()) == pytest.approx(answer.insured_loss.mean)
