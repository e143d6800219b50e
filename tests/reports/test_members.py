"""Each portfolio's share of a programme, against its own estimate."""

import pytest

import quakeloss
from tests.support import claim, day, grid, homes
from tests.support.contracts import excess, flat, layer, location
from tests.support.programmes import EVERY_MEASURE, means_of

MAP = grid(fields=EVERY_MEASURE)
BOOKS = {
    "west": [homes("91301", 900), homes("91324", 300)],
    "east": [homes("91335", 700, deductible=0.05), homes("91324", 400, 300_000)],
}


def feed(zip, count, days=20):
    return [
        claim(f"{zip}-{n}", zip, loss=45_000 + 310 * n, reported_at=day(days * (n / count) ** 1.5))
        for n in range(count)
    ]


def check_sum(answer):
    assert sum(means_of(answer.members).values()) == pytest.approx(answer.insured_loss.mean, rel=1e-6)


def test_before_evidence_a_member_is_its_own_estimate():
    answer = quakeloss.estimate(MAP, BOOKS, treaties=[excess("5m", "10m")])
    check_sum(answer)
    for member, rows in zip(answer.members, BOOKS.values(), strict=True):
        alone = quakeloss.estimate(MAP, rows)
        assert (dict(member.insured_loss), member.as_of) == (pytest.approx(dict(alone.insured_loss)), None)
        assert alone.members is None


@pytest.mark.parametrize("model", ["wesson", "blend"])
def test_a_member_with_many_claims_of_its_own_stays_near_its_own_estimate(model):
    claims = {"west": feed("91301", 150) + feed("91324", 50), "east": feed("91335", 160, 15) + feed("91324", 60, 15)}
    as_of = {"west": day(20), "east": day(15)}
    answer = quakeloss.estimate(MAP, BOOKS, claims=claims, as_of=as_of, model=model, draws=1000)
    check_sum(answer)
    for member, name in zip(answer.members, BOOKS, strict=True):
        alone = quakeloss.estimate(MAP, BOOKS[name], claims=claims[name], as_of=as_of[name], model=model, draws=1000)
        # It may learn from the other's claims, but by less than its own uncertainty.
        assert abs(member.insured_loss.mean - alone.insured_loss.mean) < alone.insured_loss.std / 2
        assert member.insured_loss.lower > alone.claims.paid
        assert member.as_of == alone.as_of


def test_a_blends_member_is_its_own_loss_under_each_model_weighed():
    answer = quakeloss.estimate(MAP, BOOKS, model="blend", draws=500)
    check_sum(answer)
    for name, mean in means_of(answer.members).items():
        each = [quakeloss.estimate(MAP, BOOKS[name], model=part.model, draws=100) for part in answer.blend]
        weighed = (part.weight * one.insured_loss.mean for part, one in zip(answer.blend, each, strict=True))
        assert mean == pytest.approx(sum(weighed))


def test_an_accounts_terms_come_off_its_own_portfolio_alone():
    books = {"oed": [location(n, 1e5) for n in (1, 2)], "plain": [homes(policies=1, each=1e5)]}
    answer = flat(books, 0.5, accounts={"oed": [layer(PolDed6All=3e4)]})
    assert means_of(answer.members) == pytest.approx({"oed": 100_000 - 30_000, "plain": 50_000 - 10_000})


@pytest.mark.parametrize(
    ("zip", "claims"),
    [("91335", None), ("91301", {"west": feed("91301", 100)}), ("91301", None)],
)
def test_under_account_terms_each_member_is_near_its_own_estimate(zip, claims):
    sites = [location(n, 5e5, AccNumber=n // 4, PostalCode=zip) for n in range(200)]
    terms = {"PolDed6All": 1e5, "PolLimit6All": 5e5}
    accounts = [layer(AccNumber=number, **terms) for number in range(50)]
    options = {"claims": claims, "as_of": day(20)} if claims else {}
    answer = quakeloss.estimate(MAP, {"oed": sites, "west": BOOKS["west"]}, accounts={"oed": accounts}, **options)
    check_sum(answer)
    alone = quakeloss.estimate(MAP, BOOKS["west"], **options | {"claims": claims and claims["west"]})
    assert means_of(answer.members)["west"] == pytest.approx(alone.insured_loss.mean, rel=0.05)
    if not claims:
        alone = quakeloss.estimate(MAP, sites, accounts=accounts)
        assert means_of(answer.members)["oed"] == pytest.approx(alone.insured_loss.mean, rel=0.05)


def test_under_account_terms_two_halves_have_the_bounds_of_the_whole():
    sites = [location(n, 5e5, AccNumber=n // 4, PostalCode=("91301", "91335")[n % 3 > 0]) for n in range(200)]
    accounts = [layer(AccNumber=number, PolDed6All=1e5, PolLimit6All=5e5) for number in range(50)]
    whole = quakeloss.estimate(MAP, sites, accounts=accounts).insured_loss
    halves = {"a": sites[:100], "b": sites[100:]}
    both = quakeloss.estimate(MAP, halves, accounts={"a": accounts[:25], "b": accounts[25:]}).insured_loss
    assert (both.mean, both.std, both.upper) == pytest.approx((whole.mean, whole.std, whole.upper), rel=0.03)


def test_a_warning_about_one_feed_names_its_portfolio():
    """The east has policies in 91335, so a merged feed would have hidden the west's stray claim."""
    odd = [claim("stray", "91335", reported_at=day(1)), claim("huge", loss=9e6, reported_at=day(2))]
    claims = {"west": feed("91301", 30) + odd, "east": feed("91335", 30)}
    answer = quakeloss.estimate(MAP, BOOKS, claims=claims, as_of=day(20), draws=200)
    for code, zips in {"claim_outside_portfolio": ("91335",), "implausible_claim": ("91301",)}.items():
        (warning,) = (one for one in answer.warnings if one.code == code)
        assert (warning.message.partition(":")[0], warning.zips) == ("Portfolio west", zips)


def test_claims_by_zip_are_added_over_the_portfolios_unless_one_cannot_place_its_own():
    claims = {"west": feed("91324", 30), "east": feed("91324", 12)}
    zips = quakeloss.estimate(MAP, BOOKS, claims=claims, as_of=day(20), draws=200, by="zip").zips
    assert {row.zip: row.reported_claims for row in zips} == {"91301": 0, "91324": 42, "91335": 0}
    assert zips[0].expected_reported_claims == pytest.approx(30 * 900 / 1200, rel=0.02)

    evidence = {"claims": {"west": claims["west"]}, "totals": {"east": [{"as_of": day(20), "claims_reported": 50}]}}
    zips = quakeloss.estimate(MAP, BOOKS, **evidence, as_of=day(20), draws=200, by="zip").zips
    assert [row.reported_claims for row in zips] == [None] * 3
