"""As `drive`, for the second release: the same data, and then one of each thing that 0.2.0 added."""

import json
import os
import time

from drive import SUBJECT, ZIPS, Client, call_the_rest, claim, day, exposure, fill, grid, uncalled

TOWER = [
    {"name": "Quota", "kind": "quota_share", "share": 0.25},
    {"name": "Layer", "kind": "excess", "attachment": "2m", "limit": "3m", "reinstatements": 1, "premium": "100k"},
]
OED = {
    "exposure": b"PortNumber,AccNumber,LocNumber,CountryCode,Latitude,Longitude,LocPerilsCovered,BuildingTIV,"
    b"LocCurrency,LocPeril,LocDed6All\n"
    b"1,A,1,US,34.5,-118.4,QEQ,1000000,USD,QEQ,10000\n1,A,2,US,34.5,-118.3,QEQ,2000000,USD,QEQ,20000\n",
    "accounts": b"PortNumber,AccNumber,AccCurrency,PolNumber,PolPerilsCovered,LayerAttachment,LayerLimit,"
    b"LayerParticipation\n1,A,USD,P,QEQ,470000,800000,0.5\n",
    "ri_info": b"ReinsNumber,ReinsLayerNumber,ReinsName,ReinsPeril,CededPercent,PlacedPercent,ReinsCurrency,"
    b"InuringPriority,ReinsType\n1,1,Quota,QEQ,0.3,1,USD,1,QS\n",
    "ri_scope": b"ReinsNumber,PortNumber\n1,1\n",
}


def fill_more(admin, agency, insurer):
    admin.put_places(b"zip,lat,lon,population,housing_units\n90001,34.6,-118.6,3000,1000\n")
    agency.post_shakemap(grid(30, 70, event_id="aftershock", event_time=day(1)))
    agency.post_shakemap(grid(35, 75, event_id="aftershock", event_time=day(1)))
    agency.withdraw_shakemap("aftershock", 2)
    insurer.put_sequence("swarm", ["northridge", "aftershock"], policy_hours=168)
    insurer.put_portfolio("commercial", **OED)
    insurer.put_portfolio("by zip", [{"zip": "90001", "policies": 10, "insured_value": 2e6}], treaties=TOWER)
    insurer.put_programme("catastrophe", ["homes", "by zip"], TOWER)

    insurer.put_portfolio("totals", exposure(300))
    for when, claims in ((7, 100), (14, 160)):
        totals = [{"as_of": day(when), "claims_reported": claims, "incurred": claims * 2e4, "paid": claims * 1e3}]
        insurer.send("northridge", "totals", totals=totals, as_of=day(when))
    county = [{"county": "Los Angeles", "claims_reported": 170, "incurred": 3.5e6}]
    insurer.send("northridge", "totals", totals=county, as_of=day(21))

    # The whole file each week, so that only the rolls know which days held the unchanged claim.
    insurer.put_portfolio("weekly", exposure(300))
    insurer.put_mapping("ours", column=["incurred:Amount"], dates="dmy")
    for when, growing in ((7, 1000), (14, 2000), (21, 4000), (28, 8000)):
        rows = [claim("same", Amount=100), claim("growing", Amount=growing)]
        last = insurer.send("northridge", "weekly", claims=rows, as_of=day(when), mapping="ours")
    insurer.undo_update(last.received.update_id)

    alert = insurer.create_alert(os.environ["RECEIVER"], "homes", 1000, 0.5)
    agency.post_shakemap(grid(25, 45, event_id="us:2/é", event_time=day(400)))
    deadline = time.monotonic() + 90
    while "delivered" not in [delivery.status for delivery in insurer.deliveries(alert.id)]:
        assert time.monotonic() < deadline, "the alert was not delivered"
        time.sleep(0.2)
    viewer = admin.create_key("Example Mutual", "viewer", name="Board", expires_at="2999-01-01T00:00:00Z")
    return {"viewer": viewer.key, "alert": alert.secret}


def call_the_rest_too(admin, insurer):
    few = {"draws": 100}
    assert (insurer.whoami().organisation, admin.places().population) == ("Example Mutual", 3000)
    assert insurer.impact("northridge").event_id == "northridge"
    assert insurer.overview().items
    assert insurer.forecast(*SUBJECT, **few).weeks
    insurer.change(*SUBJECT, day(7), **few)
    insurer.call_list(*SUBJECT, **few)
    assert insurer.call_list_csv(*SUBJECT, **few)
    assert len(insurer.updates("northridge", "weekly")) == 3
    assert len(insurer.programme_loss("swarm", "catastrophe", **few).treaties) >= len(TOWER)

    insurer.put_portfolio("mistake", [{"zip": ZIPS[1], "insured_value": 1e6}])
    insurer.put_portfolio("mistake", exposure(1))
    assert insurer.restore_portfolio("mistake", 1).version == 3
    assert insurer.relocate_portfolio("mistake").version == len(insurer.portfolio_versions("mistake"))
    insurer.put_programme("mistake", ["mistake"])
    insurer.put_sequence("mistake", ["northridge"])
    insurer.put_mapping("mistake", sheet="Claims")
    alert = insurer.create_alert(os.environ["RECEIVER"], "mistake", "1B", 1, perspective="net")
    assert insurer.test_alert(alert.id).event_id is None
    for kind, name in (("programme", "mistake"), ("sequence", "mistake"), ("mapping", "mistake"), ("alert", alert.id)):
        getattr(insurer, kind)(name)
        getattr(insurer, f"delete_{kind}")(name)
        assert len(getattr(insurer, f"{kind}s")()) == 1
    insurer.delete_portfolio("mistake")


if __name__ == "__main__":
    with Client(key=os.environ["QUAKELOSS_ADMIN_KEY"]) as admin:
        admin.put_places(b"zip,population\n90001,1\n")
        admin.delete_places()
        owners = {"agency": "Example Survey", "insurer": "Example Mutual"}
        keys = {role: admin.create_key(organisation, role).key for role, organisation in owners.items()}
        with Client(key=keys["agency"]) as agency, Client(key=keys["insurer"]) as insurer:
            fill(agency, insurer)
            call_the_rest(admin, insurer)
            keys |= fill_more(admin, agency, insurer)
            call_the_rest_too(admin, insurer)
    assert not uncalled, uncalled
    print(json.dumps(keys))
