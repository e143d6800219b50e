"""The installed package, and quick checks of the container files. `make test-docker` builds and runs them."""

import json
import re
import shutil
import site
import subprocess
import sys
import venv

import yaml

from quakeloss.config.settings import Settings
from tests.support import ROOT, User, claim, day, ok, serving

DOCKERFILE = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", "")


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_an_install_from_git_of_the_files_that_docker_copies_serves_from_any_folder(new_folder, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source, home = new_folder(), new_folder()
    copied = [name for line in instruction("COPY") if "--from" not in line for name in line.split()[:-1]]
    for name in copied:
        assert f"!{name}\n" in (ROOT / ".dockerignore").read_text()
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    shutil.copy(ROOT / ".gitignore", source)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.com commit -m test"):
        subprocess.run(["git", *command.split()], cwd=source, check=True, capture_output=True)

    # The dependencies are borrowed from this environment by path, which leaves its editable install out.
    venv.create(home)
    (packages,) = home.glob("lib/*/site-packages")
    install = [sys.executable, "-m", "pip", "--python", home / "bin/python", "install", "--quiet", "--no-deps"]
    subprocess.run([*install, f"git+{source.as_uri()}"], check=True, capture_output=True)
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    shutil.rmtree(source)
    found = subprocess.check_output(
        [home / "bin/python", "-c", "import quakeloss; print(quakeloss.__file__)"], cwd=home
    )
    assert found.decode().startswith(str(packages))

    with serving(new_folder(), "--data-dir", "data", command=[home / "bin/quakeloss"]) as client:
        assert ok(User(client).set_up().update([claim()], as_of=day(7)))["claims"]["incurred"] == 30_000
        assert client.get("/static/app.js").text == (ROOT / "service/quakeloss/web/app.js").read_text()
        probe = json.loads(instruction("HEALTHCHECK")[0].partition("CMD")[2])
        probe[-1] = probe[-1].replace(":8000", f":{client.base_url.port}")
        assert subprocess.run([sys.executable, *probe[1:]]).returncode == 0
    assert subprocess.run([sys.executable, *probe[1:]], capture_output=True).returncode == 1


def test_the_image_has_two_stages_and_does_not_run_as_root():
    assert len(instruction("FROM")) == 2
    assert instruction("USER") == ["10001"]


def test_compose_sets_only_variables_that_the_service_reads():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    api = services["api"]
    assert (ROOT / api["build"]["context"] / api["build"]["dockerfile"]).is_file()
    known = {"PGPASSWORD", *(f"QUAKELOSS_{name.upper()}" for name in Settings.model_fields)}
    assert set(api["environment"]) <= known
    assert api["environment"]["QUAKELOSS_DATABASE_URL"].endswith("@postgres/quakeloss")
    assert {"healthcheck", "shm_size"} <= set(services["postgres"])
    assert services["worker"]["environment"] == api["environment"]
    assert min(services[name]["deploy"]["replicas"] for name in ("api", "worker")) >= 2
    assert "server api:8000" in (ROOT / services["proxy"]["volumes"][0].partition(":")[0]).read_text()
