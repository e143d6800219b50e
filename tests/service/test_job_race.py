"""A portfolio that is deleted while a job for it is being queued."""

from quakeloss.store import alerts
from tests.support import ok, refusal


def test_the_job_is_refused_as_for_any_missing_portfolio(user, monkeypatch):
    user.set_up()
    hold = alerts.hold_watched

    def delete_first(*arguments):
        monkeypatch.undo()
        ok(user.call("DELETE", "/portfolios/homes"))
        return hold(*arguments)

    monkeypatch.setattr(alerts, "hold_watched", delete_first)
    answer = user.call("POST", "/calibrations", params=user.ids | {"name": "ours", "background": True})
    assert "no portfolio 'homes'" in refusal(answer, 404)
