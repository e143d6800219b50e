"""What a dry run shows, saved mappings, and files that only make sense beside their book and event."""

import pytest

import quakeloss
from tests.formats.tables.files import table
from tests.support import User, codes, day, grid, ok, refusal

SCHEDULE = table("""
    Ref|Risk Zip|Sum at risk ($000)|Deductible|EQ Ded|Policy Status
    0071|91324|400|1000|10%|In force
    0072|91324|500|1000|15%|Lapsed
    0073|91335|300|1000|5%|In force
    Total||1200|||
""")
MAPPING = {"column": ["policy_id:Ref", "insured_value:Sum at risk ($000)"]}
RUN = table("""
    Claim|Policy|Date of Loss|Ground Up Loss|Expense|Status
    C1|71|1/17/1994|100000|900|Closed
    C2|73|6/1/1993|70000|100|Closed
""")


def put(user, **params):
    return user.call("PUT", "/portfolios/homes", params=params, content=SCHEDULE)


def test_a_dry_run_accounts_for_every_column_and_row(user):
    (reading,) = ok(put(user, dry_run=True, **MAPPING))["reading"]
    assert [(column["fields"], column["units"]) for column in reading["columns"]] == [
        (["policy_id"], None),
        (["zip"], None),
        (["insured_value"], "thousands of dollars"),
        ([], None),
        (["deductible"], "fraction of value"),
        (["status"], None),
    ]
    assert [(group["rows"], group["amount"]) for group in reading["left_out"]] == [(1, 1_200_000), (1, 500_000)]
    assert (reading["rows_in_file"], reading["rows_read"], reading["totals"]["insured_value"]) == (4, 2, 700_000)
    assert [row["policy_id"] for row in reading["first_rows"]] == ["0071", "0073"]
    assert "reading" not in ok(put(user, **MAPPING), 201)


def test_a_refusal_shows_the_columns_too(user):
    answer = put(user)
    assert "no column insured_value" in refusal(answer)
    assert [column["fields"] for column in answer.json()["reading"]["columns"]][:3] == [[], ["zip"], []]


def test_a_mapping_is_the_organisations_own(user, client):
    ok(user.call("PUT", "/mappings/ours", params={"amounts": "millions"}), 201)
    assert ok(user.call("PUT", "/mappings/ours", json=MAPPING), 200)["amounts"] is None
    assert ok(put(user, mapping="ours"))["exposure"]["insured_value"] == 700_000
    assert ok(put(user, mapping="ours", column="ignore:Policy Status"))["exposure"]["insured_value"] == 1_200_000
    assert (
        ok(put(user, mapping="ours", column="insured_value:Deductible", amounts="dollars"))["exposure"]["insured_value"]
        == 2000
    )
    assert "name:Header" in refusal(user.call("PUT", "/mappings/ours", json={"column": ["worth:X"]}))

    other = User(client)
    assert ok(other.call("GET", "/mappings"))["total"] == 0
    assert "no mapping 'ours'" in refusal(put(other, mapping="ours"), 404)
    refusal(other.call("DELETE", "/mappings/ours"), 404)
    ok(user.call("DELETE", "/mappings/ours"))
    refusal(user.call("GET", "/mappings/ours"), 404)
    with pytest.raises(quakeloss.InputError, match="kept by a service"):
        quakeloss.read_exposure(SCHEDULE, mapping="ours")


def test_a_database_of_the_first_release_takes_mappings(upgraded):
    ok(upgraded.insurer.call("PUT", "/mappings/ours", json=MAPPING), 201)
    assert ok(upgraded.insurer.call("GET", "/mappings/ours"))["column"] == MAPPING["column"]


def test_a_loss_run_is_matched_to_the_stored_book_and_event(user):
    ok(user.post_map())
    ok(put(user, **MAPPING))
    (reading,) = ok(user.update(RUN, as_of=day(9), dry_run=True))["reading"]
    assert [(group["reason"], group["amount"]) for group in reading["left_out"]] == [
        ("losses before the event", 70_000)
    ]
    assert (reading["totals"]["loss"], reading["first_rows"][0]["zip"]) == (100_000, "91324")
    assert ok(user.update(RUN, as_of=day(9)))["claims"]["incurred"] == 60_000


def test_one_stored_book_has_other_policies_in_force_for_each_event(user):
    user.set_up(rows=table("Policy|Zip|TIV|Ded|From|To\nA|91324|1e5|5%|6/1/93|6/1/94\nA|91324|2e5|20%|6/1/94|6/1/95"))
    claims = table("Claim|Policy|Loss\nC1|A|50000")
    first = ok(user.update(claims, as_of=day(9)))
    user.ids["event_id"] += "-later"
    ok(user.post_map(grid(event_time=day(300))))
    second = ok(user.update(claims, as_of=day(309)))
    assert [(a["exposure"]["insured_value"], a["claims"]["incurred"]) for a in (first, second)] == [
        (1e5, 45_000),
        (2e5, 10_000),
    ]
    assert "not_in_force" in codes(first)


def test_claims_by_coordinates_are_stored_and_counted_where_the_policies_are(user):
    user.set_up(rows=table("Lat|Lon|Policies|TIV\n34.21|-118.51|100|4e7\n34.51|-118.81|100|4e7"))
    claims = table("Claim|Lat|Lon|TIV|Incurred|Status\nC1|34.212|-118.511|4e5|30000|Closed")
    answer = ok(user.update(claims, as_of=day(9), by="zip"))
    assert [(row["zip"], row["policies"]) for row in sorted(answer["zips"], key=lambda row: row["zip"])] == [
        ("34.20N 118.50W", 100),
        ("34.50N 118.80W", 100),
    ]
