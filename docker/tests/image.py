"""The Dockerfile, built by buildah with no engine and no image registry, on a stand-in for its base."""

import json
import platform
import re
import sys
from pathlib import Path

import pytest
from machine import prepare, run

from tests.support import ROOT

DOCKERFILE = ROOT / "docker/Dockerfile"
_PIP_SETTINGS = "index-url", "extra-index-url", "find-links", "no-index", "cert", "proxy", "trusted-host", "timeout"
_APT_SETTINGS = "Acquire::http", "Acquire::https", "Acquire::Check-Date", "Acquire::Check-Valid-Until"


class Image:
    def __init__(self, folder):
        self._folder = folder
        self.buildah = ["buildah", "--root", folder / "root", "--runroot", folder / "run", "--storage-driver=overlay"]
        self._make_base()
        flags = "--pull-never", "--isolation=chroot", "--format=docker", *self._pip_configuration()
        run(*self.buildah, "build", *flags, "--file", DOCKERFILE, "--tag", "quakeloss", ROOT)
        self.config = json.loads(run(*self.buildah, "inspect", "--type=image", "quakeloss"))["Docker"]["config"]

    def new_container(self):
        name = run(*self.buildah, "from", "--pull-never", "--http-proxy=false", "--dns=127.0.0.11", "quakeloss")
        run(*self.buildah, "mount", name)  # so that it stays mounted while commands in it come and go
        return name

    def _make_base(self):
        """The Debian release and the series of Python that the base has, but with Debian's own build of that Python."""
        (name,) = set(re.findall(r"^FROM (\S+)", DOCKERFILE.read_text(), re.MULTILINE))
        series, release = re.fullmatch(r"python:([\d.]+)-slim-(\w+)", name).groups()
        archive, options = self._folder / "base.tar", self._folder / "apt.conf"
        options.write_text(prepare("apt-config", "dump", "--no-empty", *_APT_SETTINGS) + "\n")
        packages = f"--include=python{series}-venv,python-is-python3,ca-certificates,netbase,tzdata"
        prepare(
            "mmdebstrap",
            "--mode=root",
            "--variant=minbase",
            packages,
            f"--aptopt={options}",
            release,
            archive,
            _mirror(),
        )
        base = prepare(*self.buildah, "from", "scratch")
        prepare(*self.buildah, "add", base, archive, "/")
        prepare(*self.buildah, "config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", base)
        assert prepare(*self.buildah, "run", "--isolation=chroot", base, "python", "-V").startswith(f"Python {series}.")
        prepare(*self.buildah, "commit", "--format=docker", "--rm", base, f"docker.io/library/{name}")

    def _pip_configuration(self):
        """Flags that lend the build this machine's way of reaching packages. None of it is kept in the image."""
        listed = re.findall(r"^\S+\.([\w-]+)='(.*)'$", run(sys.executable, "-m", "pip", "config", "list"), re.MULTILINE)
        # The environment's settings are listed first, and win.
        settings = {name: value.replace("\\n", " ") for name, value in reversed(listed) if name in _PIP_SETTINGS}
        file = self._folder / "pip.conf"
        file.write_text("[global]\n" + "".join(f"{name} = {value}\n" for name, value in settings.items()))
        lent = set()
        for name, value in settings.items():
            for path in (Path(word.removeprefix("file://")) for word in value.split()):
                if path.is_absolute() and path.exists():
                    lent.add(path.parent if name.endswith("index-url") else path)  # an index links to files beside it
        return [f"--volume={file}:/etc/pip.conf:ro", *(f"--volume={path}:{path}:ro" for path in sorted(lent))]


def _mirror():
    """Where this machine gets its own release of Debian."""
    system = platform.freedesktop_os_release()
    if system["ID"] != "debian":
        pytest.skip("this machine is not Debian, so its apt names no mirror for the stand-in base")
    own = f"Release: {system['VERSION_CODENAME']}", "Component: main"
    return prepare("apt-get", "indextargets", "--no-release-info", "--format=$(REPO_URI)", *own).split()[0]
