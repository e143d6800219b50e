"""OED's codes as Hazus's classes. Each row's words are the code's name in the OED specification."""

import pytest

from quakeloss.formats.exposure.oed_classes import CONSTRUCTION, OCCUPANCY
from quakeloss.vulnerability.stock import Stock
from tests.support import exposure_of


def located(**codes):
    keys = {"PortNumber": "1", "AccNumber": "1", "LocNumber": "1", "CountryCode": "US", "PostalCode": "91301"}
    return keys | {"LocPerilsCovered": "QEQ", "LocCurrency": "USD", "BuildingTIV": 1e6} | codes


@pytest.mark.parametrize(
    ("construction", "use", "storeys", "expected"),
    [
        (5050, 1051, 2, ("W1", None, "RES1")),  # wood frame; single-family
        (5050, 1000, 0, ("W1", None, None)),  # unknown
        (5050, 1055, 4, ("W2", None, "RES3")),  # apartments
        (5050, 1101, 1, ("W2", None, "COM1")),  # retail trade
        (5103, 1122, 3, ("URMM", None, "COM2")),  # unreinforced masonry bearing wall; warehouse
        (5104, 1104, 9, ("C3H", None, "COM4")),  # unreinforced masonry in a bearing frame; business services
        (5105, 1116, 10, ("RM2H", None, "RES4")),  # reinforced masonry; large hotel
        (5150, 1106, -2, ("C1M", None, "COM6")),  # reinforced concrete; hospital
        (5154, 1231, 2, ("C1L", "low", "EDU1")),  # non-ductile concrete frame; school
        (5155, 1156, 1, ("PC1", None, "IND5")),  # tilt-up; high technology
        (5353, 1051, 1, ("MH", None, "RES2")),  # mobile home
        (5251, 1300, 1, ("OED 5251", None, "OED 1300")),  # a Japanese fire class; electrical utility
    ],
)
def test_codes(construction, use, storeys, expected):
    rows = exposure_of([located(ConstructionCode=construction, OccupancyCode=use, NumberOfStoreys=storeys)]).rows
    assert rows.select("building_type", "design_level", "occupancy").row(0) == expected


def test_hazus_has_every_class_that_a_code_leads_to():
    cases = [{"ConstructionCode": code, "NumberOfStoreys": n} for code in CONSTRUCTION for n in (1, 3, 5, 12)]
    cases += [{"OccupancyCode": code} for code in OCCUPANCY]
    rows = exposure_of([located(LocNumber=str(number), **case) for number, case in enumerate(cases)]).rows
    assert len(Stock.of(rows).building) == len(cases)
