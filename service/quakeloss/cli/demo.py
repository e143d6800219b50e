"""A simulated earthquake, from its map to its last claims, on a real service."""

import json
import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer
from pydantic import SecretStr

from quakeloss.cli.demo_story import ALERTS, HABITS, HOMES, PROGRAMME, RENTALS, TREATIES, Story
from quakeloss.cli.display import money, say
from quakeloss.cli.reports import bounds
from quakeloss.cli.serve import UVICORN, Port, database, listen, wait_for_signal
from quakeloss.client import Client
from quakeloss.config.settings import Settings
from quakeloss.errors import StartupError
from quakeloss.formats.answers import write_rows
from quakeloss.schemas.estimates import Estimate
from quakeloss.workflows.access import prepare
from quakeloss.workflows.worker import working

_DAYS = (1, 2, 3, 4, 5, 6, 7, 10, 14, 21, 30, 45, 60, 90)
_ROW = "{:<13} {:>7} {:>9} {:>9} {:>35} {:>11}"


def demo(
    port: Port = 8000,
    folder: Annotated[Path, typer.Option(file_okay=False, help="Where to write the inputs.")] = Path("quakeloss-demo"),
    seed: Annotated[int, typer.Option(min=0, help="Each seed is another event.")] = 0,
    days: Annotated[int, typer.Option(min=0, help="The last day to replay.")] = 90,
    stay: Annotated[bool, typer.Option(help="Leave the service up at the end.")] = True,
) -> None:
    """Replay a simulated earthquake on a service of its own, which keeps nothing afterwards."""
    say("Everything here is simulated: a Northridge-like scenario, 40,000 policies, their claims, and the population.")
    say(f"The claim department has real habits: {', '.join(HABITS.values())}.")
    story = Story.of(seed)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "grid.xml").write_bytes(story.revised_map)
    (folder / "exposure.csv").write_bytes(story.exposure)
    (folder / "claims.csv").write_bytes(write_rows(story.feed.between(None, story.feed.origin + timedelta(days=14))))
    say(f"The map, the exposure and the first 14 days' claims are in {folder}/.")

    with _chat() as chat, _service(port, chat) as (url, admin_key), Client(url, admin_key) as admin:
        admin.put_places(story.places)
        key = admin.create_key("Demonstration", "agency").key
        with Client(url, key) as client:
            _replay(client, story, days, f"http://{chat}/")
        if stay:
            say()
            say(f"The service is up until Ctrl-C. Its API is described at {url}/docs, and its admin key is {admin_key}")
            say(f"For the command line: export QUAKELOSS_URL={url} QUAKELOSS_KEY={key}")
            say(f"Open {url}/#{urlencode({'key': key})}")
            wait_for_signal()


def _replay(client: Client, story: Story, days: int, webhook: str) -> None:
    client.put_portfolio(HOMES, story.first_exposure)
    client.put_portfolio(RENTALS, story.rentals)
    client.put_programme(PROGRAMME, [HOMES, RENTALS], TREATIES)
    for exceed, chance in ALERTS:
        client.create_alert(webhook, HOMES, exceed, chance)

    def show(step: str, estimate: Estimate) -> None:
        claims, loss, truth = estimate.claims, estimate.insured_loss, money(story.feed.final_loss)
        say(_ROW.format(step, f"{claims.reported:,}", money(claims.incurred), money(loss.mean), bounds(loss), truth))

    say()
    say(_ROW.format("", "Claims", "Incurred", "Estimate", "90% bounds", "True total"))
    event = client.post_shakemap(story.first_map).event_id
    show("First map", client.loss(event, HOMES))
    client.post_shakemap(story.revised_map)
    show("Revised map", client.loss(event, HOMES))
    client.put_portfolio(HOMES, story.exposure)
    show("Full exposure", client.loss(event, HOMES))
    client.post_shakemap(story.aftershock_map)
    before = None
    for day in (day for day in _DAYS if day <= days):
        now = story.feed.origin + timedelta(days=day)
        show(f"Day {day}", client.update(event, HOMES, claims=story.feed.between(before, now), as_of=now))
        before = now


class _Chat(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
        say("  Alert: " + "".join(filter(str.isprintable, text)))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def _chat() -> Iterator[str]:
    """Stands in for a chat tool, and prints each alert. Gives its host and port."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Chat) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def _service(port: int, webhook_host: str) -> Iterator[tuple[str, str]]:
    """Always on a database of its own, so that simulated claims never reach a real one."""
    import uvicorn

    from quakeloss.api.app import create_app

    listener, admin_key = listen("127.0.0.1", port), f"ql_{secrets.token_urlsafe(32)}"
    with tempfile.TemporaryDirectory(prefix="quakeloss-demo-") as data_dir:
        settings = Settings(
            database_url=None,
            data_dir=Path(data_dir),
            admin_key=SecretStr(admin_key),
            log_level="WARNING",
            webhook_hosts=webhook_host,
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
