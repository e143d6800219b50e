"""A simulated earthquake, from its map to its last claims, on a real service."""

import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer
from pydantic import SecretStr

from quakeloss.cli.display import money, say
from quakeloss.cli.reports import bounds
from quakeloss.cli.serve import UVICORN, Port, database, listen
from quakeloss.client import Client
from quakeloss.config.settings import Settings
from quakeloss.errors import StartupError
from quakeloss.formats.answers import write_grid_xml, write_rows
from quakeloss.schemas.estimates import Estimate
from quakeloss.synthetic.feed import simulate_feed
from quakeloss.synthetic.inputs import simulated_exposure, simulated_map
from quakeloss.workflows.access import prepare
from quakeloss.workflows.worker import working

_DAYS = (1, 2, 3, 4, 5, 6, 7, 10, 14, 21, 30, 45, 60, 90)
_PORTFOLIO = "simulated-homes"
_ROW = "{:>4} {:>7} {:>9} {:>9} {:>35} {:>11}"


def demo(
    port: Port = 8000,
    folder: Annotated[Path, typer.Option(file_okay=False, help="Where to write the inputs.")] = Path("quakeloss-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Each seed is another event.")] = 0,
    days: Annotated[int, typer.Option(min=0, help="The last day to replay.")] = 90,
    stay: Annotated[bool, typer.Option(help="Leave the service up at the end.")] = True,
) -> None:
    """Replay a simulated earthquake on a service of its own, which keeps nothing afterwards."""
    say("Everything here is simulated: a Northridge-like scenario, 40,000 policies, and their claims.")
    shakemap, exposure = simulated_map(), simulated_exposure(seed=seed)
    feed = simulate_feed(shakemap, exposure, seed)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "grid.xml").write_bytes(write_grid_xml(shakemap))
    (folder / "exposure.csv").write_bytes(write_rows(exposure.rows.drop("lon", "lat", "contents_value")))
    (folder / "claims.csv").write_bytes(write_rows(feed.between(None, feed.origin + timedelta(days=14))))
    say(f"The map, the exposure and the first 14 days' claims are in {folder}/.")

    with _service(port) as (url, admin_key), Client(url, admin_key) as admin:
        key = admin.create_key("Demonstration", "agency").key
        with Client(url, key) as client:
            event = client.post_shakemap(folder / "grid.xml").event_id
            client.put_portfolio(_PORTFOLIO, folder / "exposure.csv")
            say()
            say(_ROW.format("Day", "Claims", "Incurred", "Estimate", "90% bounds", "True total"))
            _show(0, client.loss(event, _PORTFOLIO), feed.final_loss)
            before = None
            for day in (day for day in _DAYS if day <= days):
                now = feed.origin + timedelta(days=day)
                _show(
                    day, client.update(event, _PORTFOLIO, claims=feed.between(before, now), as_of=now), feed.final_loss
                )
                before = now
        if stay:
            say()
            say(f"The service is up until Ctrl-C. Its API is described at {url}/docs, and its admin key is {admin_key}")
            say(f"For the command line: export QUAKELOSS_URL={url} QUAKELOSS_KEY={key}")
            say(f"Open {url}/#{urlencode({'key': key, 'event': event, 'portfolio': _PORTFOLIO})}")
            threading.Event().wait()


def _show(day: int, estimate: Estimate, truth: float) -> None:
    claims, loss = estimate.claims, estimate.insured_loss
    say(_ROW.format(day, f"{claims.reported:,}", money(claims.incurred), money(loss.mean), bounds(loss), money(truth)))


@contextmanager
def _service(port: int) -> Iterator[tuple[str, str]]:
    """Always on a database of its own, so that simulated claims never reach a real one."""
    import uvicorn

    from quakeloss.api.app import create_app

    listener, admin_key = listen("127.0.0.1", port), f"ql_{secrets.token_urlsafe(32)}"
    with tempfile.TemporaryDirectory(prefix="quakeloss-demo-") as data_dir:
        settings = Settings(
            database_url=None, data_dir=Path(data_dir), admin_key=SecretStr(admin_key), log_level="WARNING"
        )
        with database(settings) as service:
            prepare(service)
            config = uvicorn.Config(
                create_app(service.settings), log_config=None, **UVICORN | {"timeout_graceful_shutdown": 1}
            )
            server, url = uvicorn.Server(config), f"http://127.0.0.1:{listener.getsockname()[1]}"
            thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
            thread.start()
            try:
                while not server.started:
                    if not thread.is_alive():
                        raise StartupError("The service did not start.")
                    time.sleep(0.05)
                with working(service):
                    yield url, admin_key
            finally:
                server.should_exit = True
                thread.join(10)
