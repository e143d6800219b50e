"""Alerts."""

from uuid import UUID

from quakeloss.client.connection import Connection, path_to, query_string
from quakeloss.schemas.alerts import Alert, Delivery, NewAlert


class Alerts(Connection):
    def create_alert(
        self,
        url: str,
        portfolio_id: str | None,
        exceed: float | str,
        chance: float,
        *,
        perspective: str = "gross",
        programme_id: str | None = None,
    ) -> NewAlert:
        """For a programme, `portfolio_id` is None. Never repeated, since each try would make a rule."""
        rule = query_string({"portfolio_id": portfolio_id, "programme_id": programme_id})
        rule |= {"exceed": exceed, "chance": chance, "perspective": perspective}
        return self._get(NewAlert, "POST", "/alerts", json={"url": url, **rule}, retries=0)

    def alerts(self) -> list[Alert]:
        return self._all(Alert, "/alerts")

    def alert(self, alert_id: UUID | str) -> Alert:
        return self._get(Alert, "GET", path_to("alerts", alert_id))

    def delete_alert(self, alert_id: UUID | str) -> None:
        self._send("DELETE", path_to("alerts", alert_id))

    def deliveries(self, alert_id: UUID | str) -> list[Delivery]:
        return self._all(Delivery, f"{path_to('alerts', alert_id)}/deliveries")

    def test_alert(self, alert_id: UUID | str) -> Delivery:
        """Queues a test message. `deliveries` gives its outcome."""
        return self._get(Delivery, "POST", f"{path_to('alerts', alert_id)}/test", retries=0)
