"""A typed client for the service, with a module for each area of the API."""

from quakeloss.client.alerts import Alerts
from quakeloss.client.develop import Develop
from quakeloss.client.evidence import Evidence
from quakeloss.client.forecasts import Forecasts
from quakeloss.client.keys import Keys
from quakeloss.client.losses import Losses
from quakeloss.client.mappings import Mappings
from quakeloss.client.maps import Maps
from quakeloss.client.models import Models
from quakeloss.client.places import Places
from quakeloss.client.portfolios import Portfolios
from quakeloss.client.programmes import Programmes

__all__ = ["Client"]


class Client(
    Alerts,
    Develop,
    Evidence,
    Keys,
    Losses,
    Mappings,
    Maps,
    Models,
    Forecasts,
    Places,
    Portfolios,
    Programmes,
):
    """`url` and `key` default to QUAKELOSS_URL and QUAKELOSS_KEY. Options are the API's, as keywords.

    A request that is safe to repeat is tried again after a lost connection, a 429 or a 503.
    """
