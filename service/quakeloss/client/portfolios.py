"""Portfolios."""

from typing import Any

from quakeloss.client.connection import Connection, file_parts, path_to
from quakeloss.formats.sources import Source, as_file
from quakeloss.schemas.portfolios import CONTRACT_PARTS, PortfolioVersion


def take_contracts(options: dict[str, Any]) -> dict[str, Source | None]:
    return {name: options.pop(name, None) for name in CONTRACT_PARTS}


class Portfolios(Connection):
    def put_portfolio(self, portfolio_id: str, exposure: Source, **options: Any) -> PortfolioVersion:
        """The keywords `accounts`, `ri_info` and `ri_scope` take OED's files, and `treaties` a list as in JSON."""
        contracts = file_parts(**take_contracts(options))
        body = (
            {"files": file_parts(exposure=exposure) + contracts} if contracts else {"content": as_file(exposure).data}
        )
        return self._get(PortfolioVersion, "PUT", path_to("portfolios", portfolio_id), options, **body)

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
