"""Net loss once claims have come."""

import numpy as np
import pytest

import quakeloss
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from tests.service.test_programmes import TOWER, ZIPS, put_books, put_programme, together
from tests.support import claim, codes, day, grid, homes, ok
from tests.support.contracts import excess, layer, location, treaty

LATE = {"as_of": day(1500), "complete_to": day(1500), "feed": "all", "draws": 1000}
SITES = [location(number, 1e6, AccNumber=number // 5, LocDed6All=1e5) for number in range(200)]


def settled(number, **amount):
    return claim(
        f"c{number}", policy_id=number, insured_value=1e6, status="closed", reported_at=day(3 + number / 9)
    ) | {
        "loss": None,
        **amount,
    }


def feed(zips, count, first=0):
    rng = np.random.default_rng(first)
    days, losses = (
        rng.lognormal(np.log(14), 1, count).clip(0.1, 29.9),
        20_000 + rng.exponential(35_000, count).clip(0, 17e4),
    )
    return [
        claim(f"c{first + i}", zips[i % len(zips)], loss=losses[i].round(), reported_at=day(days[i]))
        for i in range(count)
    ]


def test_a_per_risk_treaty_takes_known_claims_at_their_own_amounts():
    """Two feeds have the same total. Only the one with large claims reaches the layer."""
    even, lumpy = [100_000] * 60, [50_000] * 56 + [800_000] * 4
    treaties = [excess("300k", "400k", kind="per_risk")]
    answers = [
        quakeloss.estimate(
            grid(), SITES, claims=[settled(n, incurred=x) for n, x in enumerate(amounts)], treaties=treaties, **LATE
        )
        for amounts in (even, lumpy)
    ]
    assert [answer.treaties[0].recovery.median for answer in answers] == pytest.approx([0, 1.6e6])
    assert answers[1].treaties[0].recovery.lower == pytest.approx(1.6e6)
    assert answers[1].insured_loss.median == pytest.approx(6e6, rel=0.03)
    assert "claim_without_policy" not in codes(answers[1])


def test_claims_to_come_are_of_the_feeds_size():
    """The model's claims average $230,000 here. With those, a third of the dollars would be above 300,000."""
    claims = [settled(n, incurred=60_000) for n in range(60)]
    options = {"claims": claims, "as_of": day(10), "feed": "all", "draws": 1000}
    answer = quakeloss.estimate(grid(), SITES, treaties=[excess("300k", None, kind="per_risk")], **options)
    size = answer.explanation.unreported / answer.claims.expected_unreported
    above = answer.treaties[0].recovery.mean / answer.explanation.unreported
    assert above == pytest.approx(np.exp(-3e5 / size), abs=0.04)  # a gamma's far tail is nearly exponential
    assert above < 0.15


def test_facultative_cover_follows_its_own_locations_claim():
    parts = {
        "ri_info": [treaty(1, "FAC", RiskLevel="LOC", RiskAttachment=2e5)],
        "ri_scope": [{"ReinsNumber": 1, "LocNumber": 7}],
    }
    claims = [settled(n, incurred=7e5 if n == 7 else 3e5) for n in range(60)]
    nameless = settled(99, incurred=9e5) | {"policy_id": None}
    answer = quakeloss.estimate(grid(), SITES, claims=[*claims, nameless], **parts, **LATE)
    assert answer.treaties[0].recovery.median == pytest.approx(5e5, rel=0.03)
    assert codes(answer)["claim_without_policy"] == ["91301"]


def test_an_id_outranks_a_zip():
    sites = [location(7, 1e6, LocDed6All=1e5), location(8, 1e6, LocDed6All=2e5, PostalCode="91324")]

    def incurred(**fields):
        return quakeloss.estimate(grid(), sites, claims=[settled(8, loss=5e5) | fields], **LATE).claims.incurred

    assert [incurred(zip=None), incurred(zip="91301"), incurred(policy_id="P/A/8")] == pytest.approx([3e5, 3e5, 3e5])


def test_ground_up_claims_go_through_their_accounts_terms():
    """Each of 30 accounts has one loss of 700,000: less both deductibles, within the limit, at a half share."""
    accounts = [layer(AccNumber=n, PolDed6All=1e5, LayerLimit=6e5, LayerParticipation=0.5) for n in range(40)]
    claims = [settled(5 * number, loss=7e5) for number in range(30)]
    answer = quakeloss.estimate(grid(), SITES, accounts=accounts, claims=claims, **LATE)
    assert answer.insured_loss.lower == pytest.approx(30 * 0.5 * 5e5, rel=0.03)
    parts = answer.explanation
    assert parts.closed + parts.open + parts.development + parts.unreported == pytest.approx(answer.insured_loss.mean)


def test_a_ground_up_claim_is_paid_at_the_insurers_share():
    sites = [row | {"LocParticipation": 0.25} for row in SITES]
    claims = [settled(1, loss=5e5), settled(2, loss=5e5) | {"policy_id": None}]
    assert quakeloss.estimate(grid(), sites, claims=claims, **LATE).claims.incurred == pytest.approx(2 * 0.25 * 4e5)


def test_no_draw_passes_an_accounts_limit_or_falls_below_what_is_paid():
    sites = [row | {"AccNumber": "A"} for row in SITES]
    claims = [settled(n, incurred=2e5) | {"status": "closed" if n % 2 else "open"} for n in range(40)]
    outcome = run(
        read_inputs(grid(), sites, accounts=[layer(LayerLimit=1e7)], claims=claims, as_of=day(8), draws=500)
    ).netted.outcome
    assert 4e6 <= outcome.gross.values.min() <= outcome.gross.values.max() == pytest.approx(1e7)


def test_drawing_single_risks_keeps_the_updates_loss():
    rows, options = [homes(code, 300) for code in ZIPS], {"claims": feed(ZIPS, 400), "as_of": day(30), "draws": 2000}
    plain = quakeloss.estimate(grid(), rows, **options).insured_loss
    answer = quakeloss.estimate(grid(), rows, treaties=[excess(1, None, kind="per_risk")], by="zip", **options)
    assert answer.insured_loss.mean == pytest.approx(plain.mean)
    assert dict(answer.insured_loss) == pytest.approx(dict(plain), rel=0.05)
    assert sum(place.insured_loss.mean for place in answer.zips) == pytest.approx(plain.mean)


@pytest.mark.parametrize("evidence", ["totals", "samples", "taylor"])
def test_evidence_that_names_no_claims_serves_too(evidence):
    sample = [{"sample_id": 1, "zip": "91301", "size": 80, "loss_ratio": 0.1, "cov_loss": 1.5, "cov_value": 0.3}]
    options = {
        "totals": {"totals": [{"as_of": day(30), "claims_reported": 150, "incurred": 6e6}]},
        "samples": {"samples": sample},
        "taylor": {"samples": sample, "method": "taylor"},
    }[evidence] | {"as_of": day(30), "draws": 1000}
    plain, covered = (
        quakeloss.estimate(grid(), [homes()], treaties=treaties, **options)
        for treaties in (None, [excess("50k", "50k", kind="per_risk")])
    )
    assert covered.insured_loss.mean == pytest.approx(plain.insured_loss.mean)
    assert 0.1 < covered.treaties[0].recovery.mean / plain.insured_loss.mean < 0.3


def test_portfolios_together_after_claims(user):
    ok(user.post_map())
    rows, claims = [homes(code) for code in ZIPS], feed(ZIPS, 600)
    put_books(user, homes=rows, west=rows[::2], east=rows[1::2])
    ok(put_programme(user, ["west", "east"], TOWER))
    options = {"as_of": day(30), "estimate": False}
    ok(user.update(claims, **options))
    ok(user.update(claims[::2], portfolio_id="west", **options))
    whole, west = ok(user.loss())["insured_loss"], ok(user.loss(portfolio_id="west"))["insured_loss"]
    unfed = ok(user.loss(portfolio_id="east"))["insured_loss"]

    # The east has sent nothing. It is neither taken as unharmed nor left at its prior.
    one_feed = ok(together(user))
    assert one_feed["insured_loss"]["mean"] == pytest.approx(2 * west["mean"], rel=0.15)
    assert one_feed["insured_loss"]["std"] < 0.7 * (west["std"] + unfed["std"])
    assert [one["as_of"] is None for one in one_feed["portfolios"]] == [False, True]

    ok(user.update(claims[1::2], portfolio_id="east", **options))
    both = ok(together(user, by="zip"))
    assert both["insured_loss"]["mean"] == pytest.approx(whole["mean"], rel=0.03)
    assert both["insured_loss"] == pytest.approx(whole, rel=0.05)
    assert both["claims"]["reported"] == 600
    assert sum(both["explanation"][part] for part in ("closed", "open", "development", "unreported")) == pytest.approx(
        both["insured_loss"]["mean"]
    )
    assert sum(place["net_loss"]["mean"] for place in both["zips"]) == pytest.approx(both["net_loss"]["mean"])

    ok(put_programme(user, ["west", "east"], [excess("100k", "50k", kind="per_risk")]))
    assert ok(together(user, draws=500))["treaties"][0]["chance_hit"] == 1
