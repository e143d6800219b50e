"""The image by itself, as `docker run` would start it."""

import re
import signal

from hosts import Container


def test_it_serves_from_its_embedded_database_and_keeps_its_data(network, image):
    # Nothing listens there, so a health check that obeyed the proxy would fail.
    container = Container(image, network.join("alone"), {"http_proxy": "http://127.0.0.1:9"})
    assert not container.is_healthy()
    container.start().wait_until_healthy()
    assert container.exec("id", "--user") == "10001"
    (admin_key,) = re.findall(r"ql_[\w-]+", container.host.log.read_text())
    key = container.exec("quakeloss", "keys", "create", "Example Mutual", "--role", "insurer", "--key", admin_key)
    assert "Backed up" in container.exec("quakeloss", "backup", "quakeloss.zip")

    assert container.stop(signal.SIGTERM) == 0
    container.start().wait_until_healthy()
    assert "Example Mutual" in container.exec("quakeloss", "whoami", "--key", key)
    assert container.stop(signal.SIGTERM) == 0
