"""Every option that a refusal advises works, and gives the rows and dollars that the refusal said."""

import pytest

from quakeloss.errors import InputError
from quakeloss.formats.claims import read_update
from quakeloss.formats.exposure import understand_exposure
from quakeloss.formats.tables import read_table
from quakeloss.schemas.reading import Question, Reading
from tests.formats.tables.files import table, with_column
from tests.support import ORIGIN

BOOK = "Policy|Zip|TIV|Deductible\nA1|91324|400000|10%\nA2|91324|500000|15%\nA3|91335|300000|5%"
RUN = "Claim|Zip|TIV|Incurred\nC1|91324|400000|30000\nC2|91324|500000|50000"
ONE_CLAIM = "Claim|Zip|TIV\nC1|91324|400000\nC1|91324|400000"
OED = "PortNumber|AccNumber|LocNumber|CountryCode|PostalCode|LocPerilsCovered|BuildingTIV\n1|1|1|US|91324|QEQ|5e5"
CEDE = "LocationID|PostalCode|BuildingValue|ContentsValue|LocPerils\n1|91324|500000|100000|PES"
BOOKS = [
    *(
        with_column(BOOK, header, *cells.split("|"))
        for header, cells in {
            "Status": "Active|Z9|Active",
            "Stage": "In force|Cancelled|In force",
            "Product": "Earthquake|Condo",
            "Peril": "Earthquake|Landslide|Earthquake",
            "Perils": "Fire",
            "In Force": "N",
            "EQ Premium": "800|0|650",
            "EQ Ded": "10%||5%",
            "EQ Take-up": "1|0",
            "Inner Limit": "50000",
            "Limit": "150",
            "Limit %": "0.8",
            "Machinery": "80000",
            "Our Share": "50%",
            "Contents": "100000",
            "Coverage A": "350000",
            "Alt Zip": "94110",
            "Ccy": "USD|CAD",
            "Claim No": "C-101|C-102|C-103",
            "Policies": "1|some|2",
        }.items()
    ),
    BOOK + "\nA3|91335|300000|5%",
    BOOK.replace("A3|91335|300000", "Pending|91324|900000"),
    BOOK.replace("TIV", "Worth"),
    BOOK.replace("000|", "|"),
    "Amounts in thousands\n" + BOOK,
    "Zip|TIV ($000)|Limit\n91324|420|300",
    "Zip|Dwelling|Other Structures|ALE|Ded\n91324|400000|40000|80000|10%",
    "Zip|Value|Land\n91324|900000|500000",
    "Zip Code|Postcode|TIV\n91324|91335|400000",
    "Policy|Zip|TIV|Term\nA|91324|400000|2024\nA|91324|500000|2025",
    "Policy|Zip|Coverage|TIV|Ded\nA|91324|Building|400000|$5000\nA|91324|Contents|100000|$5000",
    "Lat|Lon|TIV\n34.2|-118.5|4e5\n34.3|118.6|4e5",
    "Zip;TIV;Effective\n91324;250.000;01/02/2025",
    with_column(OED, "LocDed1Bldng", "5000"),
    OED + "\n1|1|2|US|91324|PES|6e5",
    with_column(CEDE, "AggregateLimit", "9000"),
    with_column(with_column(CEDE, "LimitBldg", "400000"), "LimitContent", "0"),
    with_column(with_column(CEDE, "RiskCount", "4"), "DeductBldg", "8000"),
]
UPDATES = [
    with_column(RUN, "Status", "Z9", "Open"),
    with_column(RUN, "Stage", "Closed", "Open"),
    with_column(RUN, "CAT Code", "7", "9"),
    with_column(with_column(RUN, "CAT Code", "7"), "Cause", "Earthquake", "Water"),
    RUN.replace("Incurred", "Quantum"),
    with_column(RUN.replace("Incurred", "Total Incurred"), "Expense", "3000"),
    with_column(with_column(ONE_CLAIM, "Incurred", "100", "300"), "Claimant", "Lee", "Kim"),
    with_column(with_column(ONE_CLAIM, "Amount", "100", "300"), "Trans Type", "Payment", "Reserve"),
    "Acme ($000)\nClaim|Policy|Incurred\nC1|A1|38",
    "As Of|Region|Paid\n1994-02-01|North|300\n1994-02-01|South|50",
    "As Of|Claims|Paid|Reserve|Incurred\n1994-02-01|9|100|50|200",
    "As Of|Claims|Change in Paid\n1994-02-01|9|100",
    "As Of|Claims|Insured Losses\n1994-02-01|9|100000",
]


def read(text, options=()):
    reading = Reading().with_options(options)
    if text in UPDATES:
        return read_update(table(text), ORIGIN, reading).tables[0]
    return understand_exposure(read_table(text.encode() if ";" in text else table(text), "exposure", reading))[1]


def questions_of(text):
    with pytest.raises(InputError) as refused:
        read(text)
    return str(refused.value), [Question(**question) for question in refused.value.reading["questions"]]


@pytest.mark.parametrize("text", BOOKS + UPDATES)
def test_each_choice_settles_the_file_in_one_round(text):
    message, questions = questions_of(text)
    assert questions
    for question in questions:
        for choice in question.choices:
            options = [*question.after, *choice.options]
            for other in questions:  # the first answer to each other question that arises
                if other is not question and set(other.after) <= set(options) and _still_asked(text, options, other):
                    options += other.choices[0].options
            found = read(text, options)
            assert " and ".join(choice.options) in message
            assert found.rows_read == choice.rows
            if text in BOOKS:
                assert found.totals["insured_value"] + found.totals["contents_value"] == choice.amounts["of value"]


def _still_asked(text, options, question):
    try:
        read(text, options)
    except InputError as error:
        return question.choices[0].options[0] in str(error)
    return False


def test_all_of_a_files_questions_come_at_once_with_their_dollars():
    text = with_column(with_column(BOOK.replace("000|", "|"), "Status", "Active", "Z9", "Active"), "Our Share", "50%")
    message, questions = questions_of(text)
    assert [question.choices[0].options for question in questions] == [
        ["word=in_force:Z9"],
        ["column=ignore:Our Share"],
        ["amounts=dollars"],
    ]
    assert "word=out_of_force:Z9 (2 rows, $700 of value" in message
    assert "amounts=thousands (3 rows, $1,200,000 of value" in message


def test_two_answers_that_each_add_a_column_add_both():
    text = with_column(with_column(BOOK, "Machinery", "80000"), "Stock", "20000")
    adding = [option for question in questions_of(text)[1] for option in question.choices[-1].options]
    assert read(text, adding).totals["insured_value"] == 1_200_000 + 3 * 100_000


def test_readings_that_agree_are_no_question():
    assert read(with_column(BOOK, "Special Deductible", "10.0%", "15.0%", "5.0%")).rows_read == 3
    assert read(with_column(BOOK, "Product", "Earthquake", "EQ endorsement")).rows_read == 3


def test_an_option_that_would_not_work_is_not_advised():
    with pytest.raises(InputError, match="'abc' is not a number") as refused:
        read("Zip|TIV|Limit\n91324|4e5|abc\n91324|-5|9000")
    assert "option" not in str(refused.value)
