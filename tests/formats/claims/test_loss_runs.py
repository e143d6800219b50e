"""Loss runs as insurers keep them. Each is held against figures worked out by hand."""

import re

import pytest

import quakeloss
from quakeloss.errors import InputError
from quakeloss.formats.claims import read_evidence
from quakeloss.schemas.reading import Reading
from tests.formats.tables.files import table, with_column
from tests.support import ORIGIN, day, grid

BOOK = """
    Policy|Zip|TIV|Deductible
    00481|91324|400000|5%
    00482|91324|500000|25%
    HO-007|91335|300000|10%
    7|91406|200000|10%
    007|91344|250000|10%
"""
RUN = """
    Claim #|Zip|TIV|Incurred
    C1|91324|400000|30000
    C2|91324|500000|50000
    C3|91335|300000|20000
"""


def batch(text, book=BOOK, **options):
    read = read_evidence(table(text), None, day(60), Reading(**options))
    return read.matched([ORIGIN], lambda: quakeloss.read_exposure(table(book)))


def claims(text, *names, **options):
    return batch(text, **options).evidence.claims.select(names).rows()


def one_claim(headers, *rows):
    return f"Claim No|Zip|TIV|{headers}" + "".join(f"\nC1|91324|400000|{row}" for row in rows)


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ("open", "O|OPEN|Pending|In Litigation|Open - partially paid|Under review|Active|Awaiting documents"),
        (
            "open",
            "Open - Check Voided|Open - Contents Denied|Open: ready to close|OPEN DUPLICATE|Contents denied, open",
        ),
        ("closed", "Closed - Check Voided|Closed (contents denied)|Claim denied|Denied - wear and tear"),
        ("reopened", "R|RO|Re-open|REOPENED|Closed - Reopened"),
        ("closed", "CL|Closed w/o Pay|CWOP|Denied|Settled|Below deductible|Paid in full|Reopened and closed"),
        ("withdrawn", "Void|Duplicate|Closed - Withdrawn|Opened in error|Closed as duplicate|Withdrawn by insured"),
    ],
)
def test_status_words(status, words):
    rows = [f"C{number}|91324|400000|0|{word}" for number, word in enumerate(words.split("|"))]
    assert set(claims("\n".join(["Claim|Zip|TIV|Incurred|Clm Sts", *rows]), "status")) == {(status,)}


@pytest.mark.parametrize("word", ["Check Voided", "Denied in part", "Denied - Contents", "Denied - Appeal Pending"])
def test_a_word_inside_a_status_does_not_void_a_claim(word):
    with pytest.raises(InputError, match=f"word=open:{word}"):
        batch(one_claim("Incurred|Status", f"100|{word}"))


def test_a_small_amount_under_an_unclear_title_is_asked_about():
    run = "Claim|Policy|Incurred\nC1|481|{}"
    assert claims("Serving millions of dollars of homes\n" + run.format(38_000), "incurred") == [(38_000,)]
    assert claims("Losses in thousands\n" + run.format(38), "incurred") == [(38_000,)]
    with pytest.raises(InputError, match=r"amounts=thousands \(1 row, \$38,000 incurred"):
        batch("Acme Mutual ($000)\n" + run.format(38))


def test_an_unknown_status_is_refused_until_it_is_explained():
    text = one_claim("Incurred|Status", "100|Z9")
    with pytest.raises(InputError, match="word=closed:Z9"):
        batch(text)
    assert claims(text, "status", word=["closed:Z9"]) == [("closed",)]
    assert claims(with_column(RUN, "Date Closed", "", "1994-02-01", "1995-01-01"), "status") == [
        ("open",),
        ("closed",),
        ("open",),
    ]


@pytest.mark.parametrize(
    ("headers", "cells", "incurred", "paid"),
    [
        ("Loss Paid|Loss Reserve|ALAE Paid|ALAE Reserve|Total Incurred", "100|200|10|20|330", 300, 100),
        ("Paid|O/S|Expenses|Subro|Net Incurred", "100|200|10|(50)|260", 300, 100),
        ("Total Paid|Total Reserve|LAE|Total Incurred", "100|200|10|310", 300, 100),
        ("Paid Indemnity|Paid Expense|Total Paid|Reserve Indemnity", "100|10|110|200", 300, 100),
        ("Incurred Loss|Incurred Expense|Total Incurred", "300|30|330", 300, None),
        ("Gross Incurred|Recoveries|Net Incurred", "300|50|250", 300, None),
        ("Cov A Paid|Cov C Paid|ALE Paid|Cov A Reserve|Cov C Reserve", "70|20|10|150|50", 300, 100),
        ("Dwelling Incurred|Contents Incurred|Adjuster Fees|Total Incurred", "250|50|30|330", 300, None),
        ("Building Paid|Total Paid|Reserve", "70|100|200", 300, 100),
        ("Paid to Date|Case Reserve", "$ -|$ 1,300.00", 1300, 0),
        ("Paid|Outstanding", "£100|\u2013", 100, 100),
        ("Incurred ($000)", "30", 30_000, None),
        ("Paid|Outstanding|Loss Adjusting Fees|Total Incurred", "100|50|10|160", 150, 100),
        ("Ind Pd|Ind Rsv|Total Incurred (incl. ALAE)", "100|50|160", 150, 100),
        ("Incurred|Status", "5000|Denied", 0, None),
        ("Amount Paid", "100", None, 100),
        ("Adjuster", "Lee", None, None),
    ],
)
def test_indemnity_apart_from_expense_and_recovery(headers, cells, incurred, paid):
    assert claims(one_claim(headers, cells), "incurred", "paid") == [(incurred, paid)]


@pytest.mark.parametrize(
    ("headers", "cells", "option", "incurred"),
    [
        ("Total Incurred|Expense", "330|30", "incurred:Total Incurred-Expense", 300),
        ("Total Incurred|Expense", "330|30", "incurred:Total Incurred", 330),
        ("Net Incurred|Salvage", "250|50", "incurred:Net Incurred+Salvage", 300),
        ("Quantum", "300", "incurred:Quantum", 300),
        ("Paid|Reserve|Advance Payments Made", "100|150|50", "ignore:Advance Payments Made", 250),
    ],
)
def test_an_unclear_amount_is_refused_with_its_option(headers, cells, option, incurred):
    with pytest.raises(InputError, match=re.escape(f"column={option}")):
        batch(one_claim(headers, cells))
    assert claims(one_claim(headers, cells), "incurred", column=[option]) == [(incurred,)]


@pytest.mark.parametrize(
    ("headers", "rows", "amounts"),
    [
        ("Check No|Payment Amount", ["1|100", "2|100", "3|50.00-"], (None, 150)),
        ("Check No|Payment Amount", ["1|100", "2|200", "2|200"], (None, 300)),
        ("Date Paid|Paid", ["2/1/1994|100", "2/1/1994|200", "12/1/1994|900"], (None, 300)),
        ("Payee|Paid", ["Lee|100", "Bank|50"], (None, 150)),
        ("Pmt Seq|Disbursement", ["1|100", "2|50"], (None, 150)),
        ("Trans Type|Amount", ["Loss payment|100", "Expense payment|30", "Salvage|-20", "Check|50"], (None, 150)),
        ("Txn Date|Reserve Change", ["2/1/1994|100", "2/9/1994|200"], (300, None)),
        ("Posted Date|Paid|Reserve", ["2/1/1994|0|500", "2/9/1994|200|-200"], (500, 200)),
        ("Movement|Incurred", ["Initial reserve|500", "Increase|200"], (700, None)),
        ("Txn Date|Incurred to Date", ["2/9/1994|300", "2/1/1994|100"], (300, None)),
        ("Incurred|Adjuster", ["100|Lee", "300|Kim"], (300, None)),
    ],
)
def test_transactions_add_up_and_balances_do_not(headers, rows, amounts):
    assert claims(one_claim(headers, *rows), "incurred", "paid") == [amounts]


@pytest.mark.parametrize("header", ["Transaction No", "Claimant", "Seq", "Loc No"])
def test_rows_that_may_be_parts_or_corrections(header):
    text = one_claim(f"{header}|Incurred", "1|100", "2|300")
    with pytest.raises(InputError, match=f"'C1'.*{header}"):
        batch(text)
    assert claims(text, "incurred", same_claim="add") == [(400,)]
    assert claims(text, "incurred", same_claim="last") == [(300,)]


def test_changes_between_valuations_become_running_totals():
    text = one_claim("Valued|Change in Incurred", "1994-02-09|-30", "1994-02-01|100")
    assert claims(text, "incurred") == [(70,), (100,)]


def test_a_void_with_no_sign_is_refused():
    with pytest.raises(InputError, match="not negative"):
        batch(one_claim("Check No|Type|Paid", "1|Payment|100", "2|Void|100"))


@pytest.mark.parametrize("header", ["Coverage", "Cov Code", "Exposure", "Loss Type", "Bucket"])
def test_coverages_add_up(header):
    text = one_claim(f"{header}|Incurred", "Building|30000", "Contents|5000", "ALAE|900", "Total|35900")
    assert claims(text, "coverage", "incurred") == [("building", 30_000), ("contents", 5000)]
    answer = quakeloss.estimate(grid(), table(BOOK), claims=table(text), as_of=day(60), draws=100)
    assert (answer.claims.reported, answer.claims.incurred) == (1, 35_000)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Cause", ["EQ", "Burst pipe", "Earth Movement"]),
        ("Cause of Loss", ["Earthquake", "Sinkhole", "Earthquake - water damage"]),
        ("Loss Type", ["Earthquake", "Theft", "Earthquake"]),
        ("DOL", ["1/17/1994", "8/14/1993", "1/18/1994"]),
        ("Accident Dt", ["17-Jan-1994", "10-Jan-1994", "20-Jan-1994"]),
    ],
)
def test_another_events_claim_is_left_out_with_its_dollars(header, cells):
    read = batch(with_column(RUN, header, *cells))
    (reading,) = read.tables
    assert read.evidence.claims["claim_id"].to_list() == ["C1", "C3"]
    assert [(group.rows, group.amount) for group in reading.left_out] == [(1, 50_000)]
    assert (reading.rows_in_file, reading.rows_read, reading.totals) == (3, 2, {"claims": 2, "incurred": 50_000})
    assert len(claims(with_column(RUN, header, *cells), "claim_id", column=[f"ignore:{header}"])) == 3


def test_a_later_loss_or_another_code_needs_the_users_word():
    later, coded = with_column(RUN, "Loss Date", "1/17/94", "3/1/94", "1/17/94"), with_column(RUN, "CAT Code", 7, 9, 7)
    for text, advice, options in (
        (later, "loss_days=15", {"loss_days": 15}),
        (coded, "where=CAT Code", {"where": ["CAT Code:7"]}),
    ):
        with pytest.raises(InputError, match=advice):
            batch(text)
        assert claims(text, "claim_id", **options) == [("C1",), ("C3",)]
    assert len(claims(later, "claim_id", loss_days=90)) == 3


@pytest.mark.parametrize(("header", "cells"), [("Category", ["Building", "Salvage"]), ("Feature", ["Pool", "Legal"])])
def test_a_vague_header_leaves_out_no_claim(header, cells):
    assert len(claims(with_column(RUN, header, *cells), "claim_id")) == 3


def test_total_rows_and_total_losses():
    text = with_column(RUN, "Severity", "Total loss", "Partial") + "\nTotals|||100000|"
    assert len(claims(text, "claim_id")) == 3


def test_ids_match_across_extracts_unless_one_keeps_them_apart():
    rows = [("0071", 1), ("eq - 5", 1), ("9", 1), ("09", 1), ("71", 2), ("EQ-005", 2), ("9", 2)]
    text = "Claim|Zip|TIV|Incurred|As Of" + "".join(f"\n{name}|91324|4e5|100|{day(n)}" for name, n in rows)
    assert [name for (name,) in claims(text, "claim_id")] == ["0071", "eq - 5", "9", "09", "0071", "eq - 5", "9"]


def test_a_policy_number_gives_the_place_value_and_terms():
    text = "Claim|Policy|Ground Up Loss\nC1|481|100000\nC2|ho - 7|100000\nC3|007|100000"
    assert claims(text, "zip", "insured_value") == [("91324", 400_000), ("91335", 300_000), ("91344", 250_000)]
    answer = quakeloss.estimate(grid(), table(BOOK), claims=table(text), as_of=day(60), draws=100)
    assert answer.claims.incurred == 80_000 + 70_000 + 75_000
    for unknown in ("999", "07"):  # the second could be either of two
        with pytest.raises(InputError, match=f"C1.*'{unknown}'"):
            batch(f"Claim|Policy|Incurred\nC1|{unknown}|100")


def test_claims_abroad():
    book = "Postcode|Lat|Lon|TIV\nV8N|48.47|-123.31|4e5\nV8R 1A1|48.44|-123.32|4e5\n|48.51|-123.41|4e5"
    text = "Claim|Post Code|Lat|Lon|TIV|Incurred\n1|v8n 2b2|||4e5|9\n2|V8R1A1|||4e5|9\n3||48.511|-123.409|4e5|9"
    assert batch(text, book).evidence.claims["zip"].to_list() == ["V8N", "V8R 1A1", "48.50N 123.40W"]
    with pytest.raises(InputError, match="km from any policy"):
        batch("Claim|Lat|Lon|TIV|Incurred\n1|48.5|123.4|4e5|9", book)
    with pytest.raises(InputError, match="'9132A', which is not a ZIP"):
        batch("Claim|Zip|TIV|Incurred\n1|9132A|4e5|9")


@pytest.mark.parametrize(
    "text",
    [one_claim("Incurred", "£100") + "\nC2|91324|400000|€100", one_claim("Paid (GBP)|Reserve (USD)", "1|2")],
)
def test_mixed_currencies_are_refused(text):
    with pytest.raises(InputError, match="currencies"):
        batch(text)


def test_amounts_that_were_converted_are_not_mixed():
    assert len(claims(with_column(RUN.replace("Incurred", "Incurred USD"), "Currency", "GBP", "EUR"), "zip")) == 3
