"""What needs no container, and so runs on any machine."""

import pytest
from image import DOCKERFILE
from machine import TOOLS, run

from tests.support import ROOT


def test_hadolint_finds_nothing():
    assert run(TOOLS / "hadolint", DOCKERFILE) == ""


def test_every_setting_in_the_env_file_reaches_the_replicas_and_workers(compose):
    settings = {"QUAKELOSS_MAX_SLOTS": "5", "QUAKELOSS_LOG_LEVEL": "DEBUG", "QUAKELOSS_WEBHOOK_HOSTS": "example.com"}
    services = compose(POSTGRES_PASSWORD="secret", **settings)
    for name in ("api", "worker"):
        assert services[name]["environment"].items() >= settings.items()
    assert "secret" not in services["watch"]["environment"].values()


def test_there_is_no_default_password(compose):
    with pytest.raises(AssertionError, match=r"POSTGRES_PASSWORD in \.env"):
        compose()


def test_git_ignores_the_env_file():
    assert run("git", "check-ignore", ".env", cwd=ROOT) == ".env"
