"""The Compose file's topology without Docker: nginx, two replicas and a worker, then PgBouncer and PostgreSQL.

The tests run in order on one stack, and the last takes it apart.
"""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from quakeloss import Client
from tests.support import (
    ADMIN_KEY,
    QUAKELOSS,
    ROOT,
    User,
    claim,
    day,
    environment,
    grid,
    ok,
    refusal,
    serving,
    wait_for,
)
from tests.system import servers

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
ADMIN = {"Authorization": f"Bearer {ADMIN_KEY}"}


def mounted(service):
    return ROOT / SERVICES[service]["volumes"][0].partition(":")[0]


@pytest.fixture(scope="module")
def stack(new_folder, system_postgres, pooler):
    given = {"POSTGRES_PASSWORD": servers.PASSWORD, "QUAKELOSS_ADMIN_KEY": ADMIN_KEY}
    address = f"@127.0.0.1:{pooler}/{system_postgres.new_database(TimeZone='America/Los_Angeles')}"

    def filled(value):
        """As Compose reads `${NAME:-default}` and `${NAME:?error}`."""
        return re.sub(r"\$\{(\w+):[-?](.*)}", lambda found: given.get(found[1], found[2]), value)

    variables = SERVICES["api"]["environment"].items()
    env = {name: filled(value).replace("@postgres/quakeloss", address) for name, value in variables}
    verb, *flags = (word.replace("0.0.0.0", "127.0.0.1") for word in SERVICES["api"]["command"])
    count = SERVICES["api"]["deploy"]["replicas"]
    with ExitStack() as held, ThreadPoolExecutor(count) as pool:
        starting = [serving(new_folder(), *flags, verb=verb, **env) for _ in range(count)]
        replicas = list(pool.map(held.enter_context, starting))
        port = held.enter_context(servers.nginx(new_folder(), mounted("proxy"), [r.base_url.port for r in replicas]))
        proxy = held.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False))
        proxy.replicas, proxy.env = replicas, env
        yield proxy


@contextmanager
def worker(stack, log):
    line = [*QUAKELOSS, *SERVICES["worker"]["command"]]
    with log.open("w") as output, subprocess.Popen(line, env=environment(**stack.env), stderr=output) as process:
        try:
            yield
        finally:
            process.terminate()


def metric(replica, name, **labels):
    families = text_string_to_metric_families(replica.get("/metrics", headers=ADMIN).text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    assert samples
    return sum(sample.value for sample in samples if sample.labels.items() >= labels.items())


def test_jobs_that_nothing_takes_are_shown_until_a_worker_comes(stack, tmp_path):
    user, replica = User(stack).set_up(), stack.replicas[0]
    ok(user.update([claim()], as_of=day(7), estimate=False))
    ok(user.post_map(grid(90)))
    ready = ok(stack.get("/ready"))
    assert (ready["workers"], ready["jobs_queued"], metric(replica, "quakeloss_workers")) == (0, 1, 0)
    assert 0 < ready["longest_wait_seconds"] <= metric(replica, "quakeloss_jobs_longest_wait_seconds")
    assert [warning["code"] for warning in ready["warnings"]] == ["jobs_not_taken"]

    with worker(stack, tmp_path / "log"):
        (job,) = wait_for(lambda: [job for job in ok(user.call("GET", "/jobs"))["items"] if job["finished_at"]])
        ready = ok(stack.get("/ready"))
        assert (ready["workers"], ready["longest_wait_seconds"], ready["warnings"]) == (1, 0, [])
        assert metric(replica, "quakeloss_workers") == 1
    assert ok(user.call("GET", f"/jobs/{job['id']}"))["result"] == ok(user.loss())
    assert ok(stack.get("/ready"))["workers"] == 0
    assert "s3cr3t" not in (tmp_path / "log").read_text() + replica.log.read_text()


def test_large_bodies_and_streams_pass_the_proxy(stack):
    user = User(stack).set_up()
    with Client(str(stack.base_url), user.key) as client:
        stream = client.follow(**user.ids, draws=100)
        assert next(stream).claims.reported == 0
        padded = b"[" + b" " * 3 * 2**20 + b'{"claim_id": "a", "zip": "91301", "insured_value": 2e5, "loss": 5e4}]'
        ok(user.update(padded, as_of=day(7), estimate=False))  # nginx's own limit would be 1 MB
        assert next(stream).claims.reported == 1


def test_metrics_are_scraped_from_each_replica_and_not_through_the_proxy(stack):
    user = User(stack)
    for _ in range(20):
        ok(user.call("GET", "/models"))
    counts = [metric(replica, "quakeloss_requests_total", route="/models") for replica in stack.replicas]
    assert sum(counts) == 20
    assert min(counts) > 0
    assert "each replica" in refusal(stack.get("/metrics", headers=ADMIN), 404)
    (job,) = yaml.safe_load(mounted("prometheus").read_text())["scrape_configs"]
    assert job["dns_sd_configs"] == [{"names": ["api"], "type": "A", "port": 8000}]
    assert job["authorization"]["credentials_file"] == f"/run/secrets/{SERVICES['prometheus']['secrets'][0]}"


def test_no_request_fails_once_a_replica_is_gone(stack):
    user = User(stack).set_up()
    stack.replicas[0].process.kill()
    stack.replicas[0].process.wait()
    for number in range(6):
        ok(user.update([claim(f"c{number}")], as_of=day(7), estimate=False))
    assert ok(user.loss(draws=100))["claims"]["reported"] == 6
