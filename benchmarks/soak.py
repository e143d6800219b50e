"""The mixed load on one process. Prints its memory and /health's delay."""

import argparse
import time

import numpy as np
import psutil

from benchmarks.harness import service
from benchmarks.load import mixed_load
from tests.support.receiver import receiving


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=30)
    minutes = parser.parse_args().minutes
    with receiving() as receiver, service(QUAKELOSS_WEBHOOK_HOSTS=receiver.host) as user:
        process, health = psutil.Process(user.client.process.pid), []
        with mixed_load([str(user.client.base_url)], receiver, user.folder):
            start = time.monotonic()
            for minute in range(1, minutes + 1):
                memory = []
                while time.monotonic() < start + 60 * minute:
                    memory.append(process.memory_info().rss / 1e6)
                    health.append(user.client.get("/health").elapsed.total_seconds())
                    time.sleep(0.5)
                print(f"Minute {minute}: {np.median(memory):.0f} MB at the median", flush=True)
    print("/health in ms, median and 99th percentile:", np.round(1000 * np.percentile(health, [50, 99])))


if __name__ == "__main__":
    main()
