"""Programmes on a running service."""

from tests.support import ok


def put_books(user, **books):
    for name, rows in books.items():
        ok(user.call("PUT", f"/portfolios/{name}", json=rows if isinstance(rows, dict) else {"exposure": rows}))


def put_programme(user, names, treaties=(), name="all"):
    return user.call("PUT", f"/programmes/{name}", json={"portfolio_ids": names, "treaties": list(treaties)})


def together(user, path="/loss", **options):
    return user.call("GET", path, params={"event_id": user.ids["event_id"], "programme_id": "all"} | options)
