"""OED's account and reinsurance files as they are exchanged. Each loss is half the value, worked out by hand."""

import polars as pl
import pytest

import quakeloss
from quakeloss.errors import InputError
from tests.support import DATA, codes, shared
from tests.support.contracts import flat, layer, location, recoveries, treaty

SITES = [location(1, 1000, AccNumber="0071"), location(1, 600, AccNumber="0072")]


def accounts(first=None, **second):
    return [layer(AccNumber="0071", **first or {}), layer("two", AccNumber="0072", **second)]


@pytest.mark.parametrize("field", ["PolStatus", "AccStatus", "Policy Status"])
@pytest.mark.parametrize("status", ["C", "Q", "R", "s", "Quoted"])
def test_a_policy_that_is_not_bound_is_left_out_with_its_value(field, status):
    answer = flat(SITES, 0.5, accounts=accounts({field: "B"}, **{field: status}))
    assert (answer.insured_loss.mean, answer.ground_up_loss.mean) == pytest.approx((500, 500))
    assert "$600" in next(notice.message for notice in answer.warnings if notice.code == "rows_left_out")


def test_a_quote_beside_a_bound_policy_leaves_its_locations_in():
    answer = flat(SITES, 0.5, accounts=[*accounts(), layer("next year", AccNumber="0072", PolStatus="Q")])
    assert answer.insured_loss.mean == pytest.approx(800)


def test_a_status_of_the_users_own_is_asked_about():
    given = accounts(PolStatus="X")
    asked = r"word=in_force:X \(2 rows, \$1,600 of value\).*word=out_of_force:X \(2 rows, \$1,000 of value\)"
    with pytest.raises(InputError, match=asked):
        flat(SITES, 0.5, accounts=given)
    assert flat(SITES, 0.5, accounts=given, word=["in_force:X"]).insured_loss.mean == pytest.approx(800)
    assert flat(SITES, 0.5, accounts=given, word=["out_of_force:X"]).insured_loss.mean == pytest.approx(500)


def test_a_file_of_quotes_alone_can_be_priced():
    quotes = accounts({"PolStatus": "Q"}, PolStatus="Q")
    with pytest.raises(InputError, match="column=ignore:PolStatus"):
        flat(SITES, 0.5, accounts=quotes)
    assert flat(SITES, 0.5, accounts=quotes, column=["ignore:PolStatus"]).insured_loss.mean == pytest.approx(800)


def test_the_quote_of_the_reference_case_does_not_pay():
    folder = DATA.parent / "cases" / "net" / "j-quote-pays"
    if not folder.is_dir():
        pytest.skip("the reference files in ../shared/cases are absent")
    assert flat(folder / "exposure.csv", 0.3, accounts=folder / "accounts.csv").insured_loss.mean == pytest.approx(3e5)


@pytest.mark.parametrize(
    ("terms", "recovery"),
    [
        ({"OccurrenceAttachment": 100, "Occurrence Limit": 200}, 200),
        ({"AggregateLimit": 150, "AggregateAttachmentPoint": 700}, 100),
        ({"OccurenceFranchiseDed": 900}, 0),
        ({"OccLimit": 0, "Reinstatement": 99, "Placed Percentage": 0.5}, 400),
    ],
)
def test_terms_under_their_older_and_longer_names(terms, recovery):
    assert recoveries(flat(SITES, 0.5, ri_info=[treaty(1, "CXL", **terms)])) == pytest.approx([recovery])


@pytest.mark.parametrize(("header", "option"), [("OccLimt", "occlimit:OccLimt"), ("Event Limit", "ignore:Event Limit")])
def test_a_term_under_an_unknown_name_is_asked_about(header, option):
    given = [treaty(1, "CXL", **{header: 200})]
    with pytest.raises(InputError, match=f"column={option}"):
        flat(SITES, 0.5, ri_info=given)
    assert recoveries(flat(SITES, 0.5, ri_info=given, column=[f"OccLimit:{header}"])) == pytest.approx([200])


def test_columns_that_are_no_terms_for_shaking():
    others = {"PolDedNPBI": 5000, "LimitCurrency": "USD", "FlexiPolLimit": 9, "Wind Deductible": 50, "PolTax": 3}
    assert flat(SITES, 0.5, accounts=accounts(**others)).insured_loss.mean == pytest.approx(800)


def test_ids_that_lost_their_zeros():
    scope = [{"ReinsNumber": "01", "PortNumber": "p", "AccNumber": 71}]
    given = [layer(AccNumber=71), layer(AccNumber=72, LayerLimit=100)]
    answer = flat(SITES, 0.5, accounts=given, ri_info=[treaty(1, "QS")], ri_scope=scope)
    assert (answer.insured_loss.mean, *recoveries(answer)) == pytest.approx((600, 500))
    assert "scope_matches_nothing" not in codes(answer)


def test_a_peril_that_is_not_oeds_is_asked_about():
    sites = [SITES[0], SITES[1] | {"LocPerilsCovered": "PES"}]
    with pytest.raises(InputError, match="word=earthquake:PES"):
        quakeloss.read_exposure(sites)
    assert flat(sites, 0.5, word=["earthquake:PES"]).insured_loss.mean == pytest.approx(800)


def test_the_published_treaty_files():
    def for_shaking(name):
        return pl.read_csv(shared(f"public_files/oed/{name}.csv"), infer_schema=False).with_columns(
            pl.col("^ReinsPeril.*$").str.replace("WW1", "QEQ"), ReinsCurrency=pl.lit("USD")
        )

    assert recoveries(flat(SITES, 0.5, ri_info=for_shaking("layout_2019_ri_info"))) == pytest.approx([400])
    scope = [{"ReinsNumber": 1, "AccNumber": "0071", "LocNumber": 1, "CededPercent": 0.2}]
    surplus = flat(SITES, 0.5, ri_info=for_shaking("version_4_ri_info"), ri_scope=scope)
    assert recoveries(surplus) == pytest.approx([100])
