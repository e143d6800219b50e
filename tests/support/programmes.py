"""Programmes, on a running service and in the library."""

from tests.support import ok

# The `fields` of a grid that can feed every model of a blend.
EVERY_MEASURE = {name: {"values": [at] * 4} for name, at in {"sa03": 100, "sa10": 50, "pga": 45, "mmi": 8}.items()}


def put_books(user, **books):
    for name, rows in books.items():
        ok(user.call("PUT", f"/portfolios/{name}", json=rows if isinstance(rows, dict) else {"exposure": rows}))


def put_programme(user, names, treaties=(), name="all"):
    return user.call("PUT", f"/programmes/{name}", json={"portfolio_ids": names, "treaties": list(treaties)})


def together(user, path="/loss", **options):
    return user.call("GET", path, params={"event_id": user.ids["event_id"], "programme_id": "all"} | options)


def means_of(members):
    return {member.portfolio_id: member.insured_loss.mean for member in members}
