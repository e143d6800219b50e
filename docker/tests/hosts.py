"""What an engine would give each container: a network namespace on one bridge, and DNS at 127.0.0.11.

The network has no route to anywhere else. `run` ends its processes, so nothing here is taken down.
"""

import subprocess
from itertools import count
from pathlib import Path

import psutil
from machine import attempt, prepare, run

from tests.support import wait_for


class Network:
    def __init__(self, folder):
        self.folder, self._numbers = folder, count(1)
        Path("/run/netns").mkdir(exist_ok=True)
        prepare("mount", "-t", "tmpfs", "tmpfs", "/run/netns")
        prepare("ip", "netns", "add", "switch")
        prepare("ip", "-n", "switch", "link", "add", "name", "docker", "up", "type", "bridge")
        (folder / "names").mkdir()

    def join(self, service):
        """A new host, which the service's name then leads to."""
        number = next(self._numbers)
        name, port, address = f"{service}-{number}", f"port{number}", f"192.0.2.{number}"
        prepare("ip", "netns", "add", name)
        for namespace, change in [
            ("switch", f"link add {port} up master docker type veth peer name eth0 netns {name}"),
            (name, f"address add {address}/24 dev eth0"),
            (name, "link set eth0 up"),
            (name, "link set lo up"),
        ]:
            prepare("ip", "-n", namespace, *change.split())
        (self.folder / "names" / name).write_text(f"{address} {service}\n")
        host = Host(name, self.folder / f"{name}.log")
        flags = "--conf-file=/dev/null --pid-file= --user=root --no-resolv --no-hosts --domain-needed --bind-interfaces"
        names = f"--hostsdir={self.folder / 'names'}"
        prepare(*host.enter, "dnsmasq", *flags.split(), "--listen-address=127.0.0.11", names)
        return host


class Host:
    def __init__(self, name, log):
        self.enter, self.log = ("nsenter", f"--net=/run/netns/{name}"), log

    def start(self, *line, **options):
        with self.log.open("a") as log:
            return subprocess.Popen(list(map(str, (*self.enter, *line))), stdout=log, stderr=log, **options)


class Container:
    """One of the built image, on a host."""

    def __init__(self, image, host, environment=None, volumes=()):
        self.image, self.host, self.process = image, host, None
        flags = [f"--env={name}={value}" for name, value in (environment or {}).items()]
        flags += [f"--volume={volume}" for volume in volumes]
        self._inside = [*image.buildah, "run", "--isolation=chroot", *flags, image.new_container(), "--"]

    def start(self, command=None, entrypoint=None):
        config = self.image.config
        line = [*(entrypoint or config["Entrypoint"]), *(command or config["Cmd"])]
        self.process = self.host.start(*self._inside, *line, stdin=subprocess.DEVNULL)
        return self

    def exec(self, *line):
        return run(*self.host.enter, *self._inside, *line)

    def is_healthy(self, check=None):
        kind, *line = check or self.image.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        return attempt(*self.host.enter, *self._inside, *line).returncode == 0

    def wait_until_healthy(self, check=None):
        wait_for(lambda: self.process.poll() is not None or self.is_healthy(check), 180)
        assert self.process.poll() is None, self.host.log.read_text()

    def stop(self, signal):
        """Signals the container's first process, as an engine does, and gives its exit status."""
        descendants = psutil.Process(self.process.pid).children(recursive=True)
        next(one for one in descendants if one.name() == "quakeloss").send_signal(signal)
        return self.process.wait(60)
