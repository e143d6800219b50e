import os
import re
import shutil
import subprocess

import pytest

from tests.support import QUAKELOSS, environment, serving
from tests.system import servers


@pytest.fixture(scope="session")
def live(new_folder, new_database):
    """One real service, with its worker, for the tests that do it no harm."""
    url = new_database()
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=url) as client:
        client.database_url, client.url = url, str(client.base_url).rstrip("/")
        yield client


@pytest.fixture(scope="session")
def system_postgres(new_folder):
    with servers.postgres(new_folder()) as server:
        yield server


@pytest.fixture(scope="session")
def pooler(new_folder, system_postgres):
    with servers.pgbouncer(new_folder(), system_postgres) as port:
        yield port


@pytest.fixture
def command(tmp_path):
    """Runs `quakeloss` in a folder of its own, and checks the exit code."""

    def run(*arguments, code=0, **env):
        line = [*QUAKELOSS, *map(str, arguments)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, env=environment(**env), timeout=120)
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout if code == 0 else done.stderr

    return run


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        pytest.skip("Chromium is not on PATH, and CHROMIUM is not set; .ci/run installs it")
    from playwright.sync_api import expect, sync_playwright  # `make test-oldest` does not install it

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=found, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def page(browser):
    """Any script error, dialog or request to another host fails the test."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    page.on(
        "request",
        lambda request: re.match(r"(blob:)?http://127\.0\.0\.1:|data:", request.url) or faults.append(request.url),
    )
    yield page
    page.close()
    assert not faults
