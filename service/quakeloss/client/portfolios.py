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

    def delete_portfolio(self, portfolio_id: str) -> None:
        self._send("DELETE", path_to("portfolios", portfolio_id))
