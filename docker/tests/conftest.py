import json
import os
import shutil

import pytest
from hosts import Network
from image import Image
from machine import TOOLS, run

from tests.support import ROOT


@pytest.fixture(scope="session")
def own_namespaces():
    if (answer := os.environ.get("NAMESPACES", "use `make test-docker`")) != "own":
        pytest.skip(f"the tests have no namespaces of their own: {answer}")


@pytest.fixture(scope="session")
def image(own_namespaces, tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


@pytest.fixture(scope="session")
def network(own_namespaces, tmp_path_factory):
    return Network(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="session")
def compose(tmp_path_factory):
    """Gives the services of every profile as Docker Compose itself reads them, with these settings in `.env`."""

    def services(**settings):
        folder = tmp_path_factory.mktemp("project")
        shutil.copy(ROOT / "docker-compose.yml", folder)
        shutil.copytree(ROOT / "docker", folder / "docker")
        (folder / ".env").write_text("".join(f"{name}='{value}'\n" for name, value in settings.items()))
        line = TOOLS / "docker-compose", "--profile=*", "config", "--format=json"
        text = run(*line, cwd=folder, env={"HOME": str(folder)})
        return json.loads(text.replace("$$", "$"))["services"]  # it escapes its output, to be read again

    return services
