"""Policy lists as insurers keep them. Each is held against figures worked out by hand."""

import re
from datetime import UTC, datetime

import pytest

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.exposure import understand_exposure
from quakeloss.formats.tables import read_table
from quakeloss.hazard.shakemap import Event
from quakeloss.portfolio.in_force import in_force
from tests.formats.tables.files import table, with_column
from tests.support import codes, grid

BOOK = """
    Policy No|Zip|TIV|Deductible
    A1|91324|400000|10%
    A2|91324|500000|15%
    A3|91335|300000|5%
"""
VALUES = [400_000, 500_000, 300_000]


def read(text, **options):
    return quakeloss.read_exposure(table(text), **options).rows


def values(text, **options):
    return read(text, **options)["insured_value"].to_list()


def advised(text, cause, option):
    """The options that the refusal names, of those that start with `option`."""
    with pytest.raises(InputError, match=cause) as refused:
        read(text)
    assert option in str(refused.value)
    name, _, value = option.partition("=")
    return {name: [value] if name in ("column", "where", "word") else value}


@pytest.mark.parametrize(
    "header",
    ["EQ Ded", "Quake Deductible", "DEDUCTIBLE_EQ", "Deductible (Earthquake)", "EarthquakeDedPct", "Seismic Excess %"],
)
def test_the_earthquake_deductible_wins(header):
    assert read(with_column(BOOK, header, "20%"))["deductible_fraction"].to_list() == [0.2] * 3


@pytest.mark.parametrize("header", ["Risk Zip", "LOC_ZIP_CD", "Premises Postal Code", "Zip (Property)", "Situs ZIP5"])
def test_the_zip_of_the_property_wins(header):
    assert set(read(with_column(BOOK, header, "91406"))["zip"]) == {"91406"}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Mailing Zip", ["94110"]),
        ("AOP Deductible", ["1000"]),
        ("Wind/Hail Ded", ["2%"]),
        ("Liability Limit", ["300000"]),
        ("Coverage E", ["300000"]),
        ("Market Value", ["900000"]),
        ("Marital Status", ["Single", "Married"]),
        ("Agent Status", ["Active", "Terminated"]),
        ("Named Insured", ["Total Care Inc", "Ann Lee"]),
        ("State", ["CA"]),
        ("Building", ["1", "2"]),
        ("Product", ["HO3", "DP3"]),
        ("EQ Zone", ["1", "0", "4"]),
        ("EQ Retrofit", ["Y", "N"]),
        ("Status", ["K"]),
        ("Prior Claims", ["0", "2"]),
        ("Claim Number", ["", "C-17", ""]),
        ("Annual Premium", ["1200", "0"]),
        ("Effective Year Built", ["1975"]),
        ("Foundation", ["Slab", "Raised"]),
        ("Share", ["100%"]),
        ("Remark", ["Good payer", "Cancelled", ""]),
        ("Permit", ["Active", "Expired"]),
        ("Status", ["Occupied", "Vacant"]),
        ("State", ["0"]),
        ("Seismic Code", ["Y", "N"]),
        ("EQ Shutoff Valve", ["Y", "N"]),
        ("Insured Phone", ["8185550100"]),
        ("Contents", ["Furniture"]),
        ("Count", ["3", "7"]),
        ("Basis", ["Loss"]),
        ("Currency", ["USD", "US$", "$"]),
    ],
)
def test_a_column_that_changes_nothing(header, cells):
    assert read(with_column(BOOK, header, *cells)).equals(read(BOOK))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Status", ["Active", "Lapsed", "Active"]),
        ("POL_STAT_CD", ["A", "C", "A"]),
        ("Policy State", ["Inforce", "Non-Renewed", "Pending Cancellation"]),
        ("Status", ["In force", "Cancelled - non payment", "Active - cancellation requested"]),
        ("Record Status", ["A", "C", "A"]),
        ("Policy Stage", ["Active", "Cancelled Nonpay", "Active"]),
        ("Perils", ["FI;EQ", "FI;WS", "EQ"]),
        ("In Force?", ["Y", "N", "Y"]),
        ("Cancelled", ["", "Yes", ""]),
        ("EQ Endorsement", ["Yes", "No", "Yes"]),
        ("Earthquake (Y/N)", ["Y", "N", "y"]),
        ("has_quake_cover", ["TRUE", "FALSE", "TRUE"]),
        ("EQ", ["X", "", "X"]),
        ("Earthquake Coverage", ["Included", "Declined", "Included"]),
        ("EQ Excluded", ["N", "Y", "N"]),
        ("EQ Deductible", ["10%", "Not covered", "5%"]),
        ("Perils Covered", ["Fire, Earthquake", "Fire, Wind", "All risks"]),
        ("Peril Code", ["EQ", "FF", "EQ"]),
        ("Peril", ["Earthquake shake", "Fire following earthquake", "EQ"]),
        ("Coverage Type", ["Earthquake", "Flood", "Earthquake"]),
    ],
)
def test_a_policy_that_does_not_count_is_left_out_with_its_dollars(header, cells):
    text = with_column(BOOK, header, *cells)
    exposure, reading = understand_exposure(read_table(table(text), "exposure"))
    assert exposure.rows["policy_id"].to_list() == ["A1", "A3"]
    assert [(group.rows, group.amount, group.first_rows) for group in reading.left_out] == [(1, 500_000, [3])]
    assert (reading.rows_in_file, reading.rows_read, reading.totals["insured_value"]) == (3, 2, 700_000)
    assert "$500,000" in next(notice.message for notice in exposure.notices if notice.code == "rows_left_out")
    assert values(text, column=[f"ignore:{header}"]) == VALUES


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Status", ["Active", "Z9", "Active"]),
        ("Standing", ["In force", "Cancelled - non payment", "In force"]),
        ("Lifecycle", ["In Force", "Expired", "Active"]),
        ("Status", ["N", "R"]),
        ("Status", ["I", "C"]),
        ("Status", ["Active", "Cancellation requested"]),
        ("Product", ["Homeowners", "Earthquake"]),
        ("Garage", ["40000"]),
        ("Situation", ["In force", "Cancelled"]),
        ("Insured Against", ["Earthquake", "Fire"]),
        ("EQ Code", ["Y", "N"]),
        ("Primary Peril", ["Earthquake", "Wildfire"]),
        ("Special Deductible", ["25%"]),
        ("Inner Limit", ["50000"]),
        ("Machinery", ["80000"]),
        ("Our Share", ["50%"]),
        ("EQ Program Election", ["Yes", "No"]),
        ("EQ Premium", ["800", "0", "650"]),
        ("EQ Coverage", ["Y", "", "N"]),
        ("EQ Take-up", ["1", "0"]),
        ("Peril", ["Earthquake", "Landslide"]),
        ("Peril", ["Earthquake", "Earthquke"]),
        ("Total Incurred", ["5000"]),
        ("Alt Zip", ["94110"]),
        ("Ccy", ["USD", "CAD"]),
        ("Money", ["USD", "GBP"]),
        ("Deductible Type", ["Franchise"]),
        ("Peril", ["Fire"]),
        ("Claim No", ["C-101", "C-102", "C-103"]),
    ],
)
def test_a_doubtful_column_is_refused_with_the_option_that_ignores_it(header, cells):
    text = with_column(BOOK, header, *cells)
    assert values(text, **advised(text, re.escape(header), f"column=ignore:{header}")) == VALUES


def test_the_users_own_words_and_choice_of_rows():
    text = with_column(BOOK, "Status", "K1", "Z9", "K1")
    assert values(text, word=["in_force:k1", "out_of_force:Z9"]) == [400_000, 300_000]
    assert values(with_column(BOOK, "Branch", "North", "South"), where=["branch:south"]) == [500_000, 300_000]
    with pytest.raises(InputError, match="No exposure row has"):
        read(text, where=["Status:K2"])


@pytest.mark.parametrize(
    "rows",
    [
        "A1|91324|400000\nA2|91324|500000\n91324 Total|91324|900000\nA3|91335|300000\n91335 Total|91335|300000",
        "A1|91324|400000\nA2|91324|500000\n|91324|900000\nA3|91335|300000\n|91335|300000\n||1200000",
        "A1|91324|400000\nA2|91324|500000\nZIP 91324|91324|900000\nA3|91335|300000",
        "A1|91324|400000\nA2|91324|500000\nSumme|91324|900000\nA3|91335|300000\nSumme|91335|300000",
        "A1|91324|400000\nA2|91324|500000\nG1|91324|900000\nA3|91335|300000\nG2|91335|300000\nTotal||1200000",
        "A1|91324|400000\nA2|91324|500000\nA3|91335|300000\n3 policies||1200000",
        "------|---|---\nA1|91324|400000\nA2|91324|500000\nA3|91335|300000",
        "Total|91324|900000\nA1|91324|400000\nA2|91324|500000\nTotal|91335|300000\nA3|91335|300000",
        "A1|91324|400000\nA2|91324|500000\nSub-total||900000\nA3|91335|300000\nTOTAL ALL||1200000",
        "A1|91324|400000\nA2|91324|500000\nTotal Northridge|91324|900000\nA3|91335|300000",
    ],
)
def test_subtotals(rows):
    exposure = quakeloss.read_exposure(table(f"Policy|Zip|TIV\n{rows}"))
    assert exposure.rows["insured_value"].to_list() == VALUES
    assert "total_differs" not in [notice.code for notice in exposure.notices]


def test_a_row_that_adds_up_alone_may_do_so_by_chance():
    text = "Policy|Zip|TIV\nA1|91324|250000\nA2|91324|250000\nPending|91324|500000\nA4|91335|300000"
    assert values(text, **advised(text, "row 4 is the sum", "subtotals=keep")) == [250_000, 250_000, 500_000, 300_000]
    assert values(text, subtotals="skip") == [250_000, 250_000, 300_000]
    assert len(read(text.replace("Pending|91324", "Pending|91406"))) == 4


def test_policies_with_no_number_are_no_subtotals():
    rows = "".join(f"\n{name}|91324|400000" for name in ("A1", "", "A2", "", "A3"))
    assert len(read(f"Policy|Zip|TIV{rows}")) == 5


def test_a_zips_total_over_its_classes():
    assert values("Zip|Class|Policies|TIV\n91324|A|10|4e6\n91324|B|15|5e6\n91324||25|9e6") == [4e6, 5e6]
    assert len(read("Zip|Class|Policies|TIV\n91324|A|10|4e6\n91324|B|15|5e6\n91324||20|9e6")) == 3


def test_a_blank_earthquake_deductible_may_mean_no_cover():
    text = with_column(BOOK, "EQ Ded", "10%", "", "5%")
    counted = advised(text, "row 3 has no 'EQ Ded'", "column=deductible:EQ Ded")
    assert values(text, **counted) == VALUES
    assert values(text, column=[*counted["column"], "earthquake_cover:EQ Ded"]) == [400_000, 300_000]


@pytest.mark.parametrize("header", ["Policy Year", "UW Yr Term", "As Of"])
def test_one_policy_at_several_times(header):
    text = f"Policy|Zip|TIV|{header}\nA|91324|400000|2024\nA|91324|500000|2025"
    assert values(text, **advised(text, "more than once", f"column=ignore:{header}")) == [400_000, 500_000]
    assert values(text, where=[f"{header}:2025"]) == [500_000]


def test_repeats():
    block = BOOK + "    A2|91324|500000|15%\n    A3|91335|300000|5%"
    assert values(block, **advised(block, "duplicate.*A2, A3", "repeats=skip")) == VALUES
    single = BOOK + "    A3|91335|300000|5%"
    assert values(single, **advised(single, "duplicate.*A3", "repeats=skip")) == VALUES
    assert values(single, repeats="keep") == [*VALUES, 300_000]
    assert values(with_column(single, "Bldg No", "1")) == VALUES
    advised(with_column(single, "Loc #", "1"), "duplicate", "repeats=keep")
    assert len(read(with_column(single, "Loc #", "1", "1", "1", "2"))) == 4
    assert len(read("Zip|TIV\n91324|400000\n91324|400000")) == 2


@pytest.mark.parametrize(
    ("title", "header", "cell"),
    [
        ("", "TIV (000s)", "420"),
        ("", "Sum Insured $K", "420"),
        ("", "Insured value (USD thousands)", "420"),
        ("", "TIV $'000", "420"),
        ("", "tiv_k", "420"),
        ("", "Total Insured Value ($M)", "0.42"),
        ("", "Coverage A (in millions)", "0.42"),
        ("All amounts in $000s\n", "TIV", "420"),
        ("Schedule of values (USD '000)\n", "TIV", "420"),
        ("Values in millions of dollars\n", "TIV", "0.42"),
        ("Thousand Oaks branch, account 10000, as of 00:00:00.000\n", "TIV", "420000"),
        ("Policies over $100,000\n", "TIV", "420000"),
        ("Insured values in thousands; deductibles in dollars\n", "TIV", "420"),
        ("Premium and TIV in $000s\n", "TIV", "420"),
        ("Exposure as of 12/31/2024 (in thousands)\n", "TIV", "420"),
        ("Values x $1,000\n", "TIV", "420"),
        ("Premiums in thousands\n", "TIV", "420000"),
        ("Payroll figures in millions\n", "TIV", "420000"),
        ("Rates are per $000 of value\n", "TIV", "420000"),
        ("Trusted in thousands of homes\n", "TIV", "420000"),
    ],
)
def test_thousands_and_millions(title, header, cell):
    rows = read(f"{title}Zip|{header}|Deductible\n91324|{cell}|$21,000")
    assert rows.select("insured_value", "deductible_dollars").row(0) == (420_000, 21_000)


def test_amounts_that_make_no_sense_are_refused_until_their_unit_is_given():
    text = "Zip|Policies|TIV\n91324|1000|400000\n91335|10|5200"
    assert values(text, **advised(text, "thousands", "amounts=dollars")) == [400_000, 5200]
    assert values(text, amounts="thousands") == [4e8, 5.2e6]
    assert values("Zip|TIV\n91324|420\nNote: figures in thousands") == [420_000]
    advised("Amounts in thousands\nZip|TIV\n91324|420000", "if it is in thousands", "amounts=dollars")
    advised("Acme Mutual ($000)\nZip|TIV\n91324|8400", "'Acme Mutual' in thousands", "amounts=thousands")
    half = "Zip|TIV ($000)|Limit\n91324|420|300"
    assert read(half, **advised(half, "may be too", "amounts=thousands"))["limit_dollars"][0] == 300_000
    assert values("Zip|TIV\n91324|1\n91335|1") == [1, 1]


@pytest.mark.parametrize(
    ("headers", "cells", "dollars"),
    [
        ("Ded|Ded Type", "10|%", 40_000),
        ("Ded|Type", "1|Percent", 4000),
        ("Ded|Ded Ind", "10|P", 40_000),
        ("Deductible", "10% of TIV", 40_000),
        ("Deductible", "25K", 25_000),
        ("Ded|Ded Unit", "50|$", 50),
        ("Deductible|Basis", "0.05|Percent of TIV", 20_000),
        ("Deductible|Applies to|Limit", "10%|% of limit|$200,000", 20_000),
        ("EQ Ded %|Min Ded", "5|25000", 25_000),
        ("EQ Ded %|Maximum EQ Deductible", "15|50000", 50_000),
        ("Ded %|Ded Amt", "10|40000", 40_000),
        ("Ded %|Ded Amt", "0|2500", 2500),
        ("Deductible|Deductible Type|EQ Deductible", "1000|Flat|10%", 40_000),
    ],
)
def test_the_basis_of_a_deductible(headers, cells, dollars):
    row = read(f"Zip|TIV|{headers}\n91324|400000|{cells}").row(0, named=True)
    assert (row["deductible_dollars"] or row["deductible_fraction"] * 400_000) == pytest.approx(dollars)


@pytest.mark.parametrize(
    "terms", ["Deductible (% of loss)\n91324|400000|20", "Ded|Ded Basis\n91324|400000|20|Pct of claim"]
)
def test_a_percentage_of_loss_pays_the_rest_of_it(terms):
    answer = quakeloss.estimate(grid(), table(f"Zip|TIV|{terms}"), draws=100)
    assert answer.insured_loss.mean == pytest.approx(0.8 * answer.ground_up_loss.mean, rel=1e-3)


def test_a_percentage_of_loss_under_a_limit():
    row = read("Zip|TIV|Ded|Ded Basis|Limit\n91324|400000|20%|% of loss|$100,000").row(0, named=True)
    assert row["payout"][:4] == pytest.approx([0, 0, 0.25 / 0.8, 0.25])


def test_coverages():
    def row(text, **options):
        found = read(text, **options).row(0, named=True)
        deductible = found["deductible_dollars"] or found["deductible_fraction"] * found["insured_value"]
        return found["insured_value"], found["contents_value"], round(deductible)

    headers = "Zip|Dwelling Limit|Other Structures|Personal Property"
    assert row(f"{headers}|Ded\n91324|400000|40000|200000|$5,000") == (440_000, 200_000, 5000)
    assert row("Zip|Building|Contents|Total|Ded\n91324|400000|200000|600000|10%") == (400_000, 200_000, 40_000)
    assert row("Zip|TIV|Cov B|Ded\n91324|440000|40000|10%") == (440_000, 0, 44_000)
    text = f"{headers}|ALE|Ded\n91324|400000|40000|200000|80000|10%"
    together = advised(text, "Other Structures", "column=insured_value:Dwelling Limit+Other Structures+ALE")
    assert row(text, **together) == (520_000, 200_000, 52_000)
    assert row(text, column=["other_structures_value:Other Structures", "ignore:ALE"]) == (440_000, 200_000, 40_000)
    assert (
        row("Zip|Cov A+B|Sub-unit|Land|Ded\n91324|9e5|1e5|6e5|$1", column=["insured_value:Cov A+B+Sub-unit-Land"])[0]
        == 4e5
    )


TERMS = """
    Policy|Zip|TIV|Inception|Expiry|Status|Cancel Date
    renewed|91324|100000|2023-06-01|2024-06-01|Expired|
    renewed|91324|110000|2024-06-01|2025-06-01|Active|
    lapsed|91324|200000|2024-01-01|2025-01-01|Expired|
    ended since|91324|300000|2024-04-01|2025-04-01|Expired|
    cancelled before|91324|400000|2024-09-01|2025-09-01|Cancelled|2025-02-01
    cancelled since|91324|500000|2024-09-01|2025-09-01|Cancelled|2025-03-20
    starts that night|91324|600000|2025-03-11|12/31/9999|Active|
    last day|91324|700000|2024-03-11|2025-03-10|Active|
"""


def test_terms_in_force_on_the_events_local_date():
    evening = Event(event_time=datetime(2025, 3, 11, 3, tzinfo=UTC))  # 10 March in California
    book = in_force(quakeloss.read_exposure(table(TERMS)), evening)
    assert book.rows["insured_value"].to_list() == [110_000, 300_000, 500_000, 700_000]
    assert "4 rows, $1,300,000" in book.notices[-1].message


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Orig Eff Dt", ["2015-04-01", "2025-04-01"]),
        ("Inception Date", ["2015-04-01", "2025-04-01"]),
        ("Business", ["Renewal", "New"]),
        ("New/Renewal", ["R", "N"]),
        ("Renewal Flag", ["Y", "N"]),
    ],
)
def test_a_policy_renewed_since_the_event_was_in_force(header, cells):
    text = "Policy|Zip|TIV|Effective|Expiry\nA|91324|1e5|2025-04-01|2026-04-01\nB|91335|2e5|2025-04-01|2026-04-01"
    event = Event(event_time=datetime(2025, 3, 10, 12, tzinfo=UTC))
    book = with_column(text, header, *cells)
    assert in_force(quakeloss.read_exposure(table(book)), event).rows["policy_id"].to_list() == ["A"]
    with_last_term = f"{book}\nA-old|91324|9e4|2024-04-01|2025-04-01|{cells[0]}"
    assert in_force(quakeloss.read_exposure(table(with_last_term)), event).rows["policy_id"].to_list() == ["A-old"]


def test_a_renewal_ends_a_term_with_no_expiry():
    text = "Policy|Zip|TIV|Eff Dt\nA|91324|100000|6/15/2023\nA|91324|110000|6/15/2024\nB|91324|200000|6/15/2023"
    answer = quakeloss.estimate(grid(event_time="2025-03-10"), table(text), draws=100)
    assert answer.exposure.insured_value == 310_000


def test_an_old_earthquake_is_run_against_the_book_as_it_last_stood():
    text = "Policy|Zip|TIV|From|To\nA|91324|1e5|2023-06-01|2024-06-01\nA|91324|2e5|2024-06-01|2025-06-01"
    answer = quakeloss.estimate(grid(), table(text), draws=100)
    assert answer.exposure.insured_value == 200_000
    assert "book_as_if" in codes(answer)


@pytest.mark.parametrize("given", ["34.24|118.55", "-118.55|34.24", "118.55|34.24", "-34.24|-118.55"])
def test_coordinates_are_put_right_by_their_zip(given):
    assert read(f"Zip|Lat|Long|TIV\n91324|{given}|400000").select("lat", "lon").row(0) == (34.24, -118.55)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("34.2|-118.5\n34.3|118.6", "longitude without its sign"),
        ("-41.2|174.8\n41.3|174.7", "latitude without its sign"),
        ("-79.9|32.8\n-80|32.7", "swapped"),
        ("38.1|13.3\n13.4|38.2", "swapped"),
    ],
)
def test_coordinates_with_no_zip_are_refused_until_vouched_for(rows, cause):
    text = with_column(f"Lat|Lon\n{rows}", "TIV", "400000")
    assert len(read(text, **advised(text, cause, "coordinates=as_given"))) == 2


def test_a_book_across_greenwich_or_the_date_line_is_not_doubted():
    assert len(read(with_column("Lat|Lon\n51.5|-0.2\n51.5|0.2\n-16.8|179.9\n-16.8|-179.9", "TIV", "400000"))) == 4
