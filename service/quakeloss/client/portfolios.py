"""Portfolios."""

from typing import Any

from quakeloss.client.connection import Connection, path_to
from quakeloss.formats.sources import Source, as_file
from quakeloss.schemas.portfolios import PortfolioVersion


class Portfolios(Connection):
    def put_portfolio(self, portfolio_id: str, exposure: Source, **options: Any) -> PortfolioVersion:
        return self._get(
            PortfolioVersion, "PUT", path_to("portfolios", portfolio_id), options, content=as_file(exposure).data
        )

    def portfolios(self) -> list[PortfolioVersion]:
        return self._all(PortfolioVersion, "/portfolios")

    def portfolio_versions(self, portfolio_id: str) -> list[PortfolioVersion]:
        return self._all(PortfolioVersion, path_to("portfolios", portfolio_id) + "/versions")

    def restore_portfolio(self, portfolio_id: str, version: int) -> PortfolioVersion:
        """Store an earlier version as the newest."""
        path = path_to("portfolios", portfolio_id) + "/restore"
        return self._get(PortfolioVersion, "POST", path, {"version": version})

    def delete_portfolio(self, portfolio_id: str) -> None:
        self._send("DELETE", path_to("portfolios", portfolio_id))
