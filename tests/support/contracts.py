"""Rows of OED files, with the required fields filled."""

import quakeloss
from tests.support import grid


def location(number, value, **fields):
    ids = {"PortNumber": "P", "AccNumber": "A", "LocNumber": number}
    place = {"CountryCode": "US", "PostalCode": "91301"}
    return ids | place | {"LocPerilsCovered": "QEQ", "LocCurrency": "USD", "BuildingTIV": value} | fields


def layer(policy="one", **fields):
    ids = {"PortNumber": "P", "AccNumber": "A", "PolNumber": policy}
    return ids | {"PolPerilsCovered": "QEQ", "AccCurrency": "USD"} | fields


def treaty(number, kind, **fields):
    return {"ReinsNumber": number, "ReinsType": kind, "ReinsPeril": "QEQ", "InuringPriority": number} | fields


def excess(attachment, limit, **terms):
    return {"kind": "excess", "attachment": attachment, "limit": limit} | terms


def flat(exposure, ratio, shakemap=None, **options):
    return quakeloss.estimate(shakemap or grid(), exposure, model="flat", loss_ratio=ratio, draws=100, **options)


def recoveries(answer):
    return [treaty.recovery.mean for treaty in answer.treaties]
