"""The mixed load on two replicas and two workers, while each in turn is killed with SIGKILL and started again."""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx

from benchmarks.harness import running
from benchmarks.load import mixed_load
from quakeloss.store.embedded import embedded_postgres
from tests.support import ADMIN_KEY, QUAKELOSS, free_port, is_ready, wait_for
from tests.support.receiver import receiving

_DOWN_S, _UP_S = 5, 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="times to kill each process")
    rounds, ports = parser.parse_args().rounds, [free_port(), free_port()]
    replicas = [[*QUAKELOSS, "serve", "--no-jobs", "--port", str(port)] for port in ports]
    commands = [replicas[0], [*QUAKELOSS, "worker"], replicas[1], [*QUAKELOSS, "worker"]]
    urls = [f"http://127.0.0.1:{port}" for port in ports]

    with ExitStack() as stack:
        folder, receiver = Path(stack.enter_context(tempfile.TemporaryDirectory())), stack.enter_context(receiving())
        env = {
            "QUAKELOSS_DATABASE_URL": stack.enter_context(embedded_postgres(folder / "data")),
            "QUAKELOSS_ADMIN_KEY": ADMIN_KEY,
            "QUAKELOSS_WEBHOOK_HOSTS": receiver.host,
        }
        processes = [stack.enter_context(running(folder, command, **env)) for command in commands]
        for url in urls:
            with httpx.Client(base_url=url, trust_env=False) as client:
                wait_for(lambda client=client: is_ready(client))
        with mixed_load(urls, receiver, folder):
            time.sleep(_UP_S)
            for turn in list(range(len(commands))) * rounds:
                assert processes[turn].poll() is None, "it died by itself"
                processes[turn].kill()
                time.sleep(_DOWN_S)
                processes[turn] = stack.enter_context(running(folder, commands[turn], **env))
                time.sleep(_UP_S)
    print("Kills:", rounds * len(commands))


if __name__ == "__main__":
    main()
