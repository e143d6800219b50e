"""ZIP points, people and housing."""

from quakeloss.client.connection import Connection, file_parts, path_to
from quakeloss.formats.sources import Source
from quakeloss.schemas.places import PlacesVersion
from quakeloss.schemas.portfolios import PortfolioVersion


class Places(Connection):
    def put_places(self, *files: Source, replace: bool = False) -> PlacesVersion:
        parts = [part for file in files for part in file_parts(places=file)]
        return self._get(PlacesVersion, "PUT", "/places", {"replace": replace}, files=parts)

    def places(self) -> PlacesVersion:
        return self._get(PlacesVersion, "GET", "/places")

    def delete_places(self) -> None:
        self._send("DELETE", "/places")

    def relocate_portfolio(self, portfolio_id: str) -> PortfolioVersion:
        return self._get(PortfolioVersion, "POST", path_to("portfolios", portfolio_id) + "/relocate")
