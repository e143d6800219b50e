"""Fifty mixed clients on one service. Prints every status seen, the service's memory, and /health's delay."""

import argparse
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil

from benchmarks.harness import claims, csv, service, sites
from tests.support import User, day, grid, ok


def behave(user, number, deadline, exposure):
    """Ten organisations of five clients each. Claim ids repeat, so the data stops growing and memory should too."""
    rng, seen, stored = random.Random(number), Counter(), set()
    while time.monotonic() < deadline:
        block = rng.randrange(40)
        action = rng.choices(["claims", "loss", "zips", "estimate", "map", "list"], [25, 50, 5, 3, 0.3, 17])[0]
        match action:
            case "claims":
                response = user.update(
                    csv(claims(exposure, 25, 25 * block)), as_of=day(14 + rng.randrange(3)), estimate=rng.random() < 0.5
                )
                stored |= {block} if response.is_success else set()
            case "loss":
                response = user.loss()
            case "zips":
                response = user.loss(format="csv", seed=rng.randrange(10**6))
            case "estimate":
                response = user.call("POST", "/estimate", json={"shakemap": grid(), "exposure": exposure.to_dicts()})
            case "map":
                response = user.post_map(grid(rng.uniform(60, 120)))
            case _:
                response = user.call("GET", rng.choice(["/events", "/portfolios", "/jobs"]))
        seen[response.status_code] += 1
        time.sleep(int(response.headers.get("retry-after", 0)) or rng.expovariate(2))
    return seen, stored


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    length, exposure = 60 * parser.parse_args().minutes, sites(100)
    with (
        service() as first,
        httpx.Client(
            base_url=first.client.base_url, timeout=120, trust_env=False, limits=httpx.Limits(max_connections=100)
        ) as client,
    ):
        users = [User(client) for _ in range(10)]
        for user in users:
            user.ids["event_id"] = "soak"
            user.set_up(rows=csv(exposure))
        process, memory, health, deadline = psutil.Process(first.client.process.pid), [], [], time.monotonic() + length
        with ThreadPoolExecutor(50) as pool:
            running = [pool.submit(behave, users[number % 10], number, deadline, exposure) for number in range(50)]
            while time.monotonic() < deadline:
                memory.append(process.memory_info().rss / 1e6)
                health.append(first.client.get("/health").elapsed.total_seconds())
                time.sleep(0.5)
        results = [task.result() for task in running]
        for number, user in enumerate(users):
            acknowledged = set().union(*(stored for _, stored in results[number::10]))
            assert ok(user.loss())["claims"]["reported"] == 25 * len(acknowledged)
        print("Statuses:", dict(sum((seen for seen, _ in results), Counter())))
        print("Median MB in each tenth of the run:", [round(np.median(part)) for part in np.array_split(memory, 10)])
        print("/health in ms, median and 99th percentile:", np.round(1000 * np.percentile(health, [50, 99])))
        print("Errors in the log:", first.client.log.read_text().count('"level": "error"'))


if __name__ == "__main__":
    main()
