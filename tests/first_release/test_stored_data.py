"""Each release's data folder and backup open whole, and its client drives today's service.

The model may change, so estimates are compared only with today's own on the same things sent afresh.
"""

import subprocess
from contextlib import contextmanager

import pytest
from standardwebhooks import Webhook

from tests.first_release.fixtures import Users, worker
from tests.support import QUAKELOSS, User, claim, day, environment, grid, homes, ok, serving, wait_for

pytestmark = pytest.mark.slow

QUESTIONS = [
    {"by": "zip"},
    {"as_of": day(7), "shakemap_version": 1, "portfolio_version": 1},
    {"as_of": day(14), "shakemap_version": 2},
    {"portfolio_id": "settled"},
    {"event_id": "us:2/é"},
]
SECOND_QUESTIONS = [
    *QUESTIONS,
    *({"portfolio_id": name} for name in ("commercial", "by zip", "totals", "weekly")),
    {"portfolio_id": "totals", "as_of": day(14)},
    {"event_id": "aftershock"},
    {"event_id": "swarm", "portfolio_id": None, "programme_id": "catastrophe"},
]


def loss(users, **question):
    params = {name: value for name, value in (users.insurer.ids | question).items() if value is not None}
    return ok(users.insurer.call("GET", "/loss", params={"draws": 200} | params))


def estimates(users, questions):
    parts = "insured_loss", "net_loss", "treaties", "claims", "exposure", "zips"
    return [{name: answer.get(name) for name in parts} for answer in (loss(users, **asked) for asked in questions)]


def to_rounding(figures):
    """0.2.0 stored an account's terms unrounded, and today's reader rounds them at the twelfth place."""
    if isinstance(figures, dict):
        return {name: to_rounding(part) for name, part in figures.items()}
    if isinstance(figures, list):
        return list(map(to_rounding, figures))
    return pytest.approx(figures, rel=1e-9) if isinstance(figures, float) else figures


def kept(new, old):
    """`new`, without the fields that have been added since `old`, and with what may have moved on put back."""
    if isinstance(new, dict) and isinstance(old, dict):
        if "last_used_at" in old and bool(old["last_used_at"]) == bool(new["last_used_at"]):
            new = new | {"last_used_at": old["last_used_at"]}
        if isinstance(old.get("warnings"), list):  # their order and wording are not promised
            codes = [sorted(warning["code"] for warning in one["warnings"]) for one in (new, old)]
            new = new | {"warnings": old["warnings"]} if codes[0] == codes[1] else new
        return {name: kept(new[name], old[name]) for name in old if name in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(kept, new, old))
    return new


@pytest.fixture(scope="module")
def afresh(first_release, new_folder, new_database):
    """The estimates when the first release's client sends the same things to today's service."""
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=new_database()) as server:
        User(server, "viewer")
        return estimates(first_release.drive(server), QUESTIONS)


@pytest.fixture(scope="module")
def second_afresh(second_release, old_receiver, new_folder, new_database):
    env = {"QUAKELOSS_DATABASE_URL": new_database(), "QUAKELOSS_WEBHOOK_HOSTS": old_receiver.host}
    with serving(new_folder(), **env) as server:
        users = second_release.drive(server, RECEIVER=old_receiver.url)
        check_it_reads_a_programmes_alert(second_release, users, old_receiver.url)
        return estimates(users, SECOND_QUESTIONS)


def check_it_reads_a_programmes_alert(release, users, url):
    rule = {"url": url, "programme_id": "catastrophe", "exceed": "1B", "chance": 1}
    ok(users.insurer.call("POST", "/alerts", json=rule))
    script = "import quakeloss; api = quakeloss.Client(); print(len([api.alert(one.id) for one in api.alerts()]))"
    assert (
        release.python("-c", script, QUAKELOSS_URL=str(users.client.base_url), QUAKELOSS_KEY=users.insurer.key) == "2\n"
    )


@pytest.mark.parametrize("driven", ["afresh", "second_afresh"])
def test_every_method_of_its_client_works_on_todays_service(driven, request):
    """Claim a is net of a $20,000 deductible."""
    now, day_7, day_14, *_ = (answer["claims"] for answer in request.getfixturevalue(driven))
    assert (day_7["reported"], day_7["incurred"]) == (3, pytest.approx(20_000 + 9000 + 1000.1))
    assert (day_14["reported"], day_14["incurred"]) == (4, pytest.approx(40_000 + 9000 + 1000.1 + 500))
    assert now["incurred"] == day_14["incurred"]


@contextmanager
def upgrade(data, form, folder, **env):
    """As an operator would. No worker runs, so that what was queued can be seen first."""
    restore = [*QUAKELOSS, "restore", data.backup, "--data-dir", "data"]
    line = restore if form == "backup" else ["cp", "-a", data.data_dir, "data"]
    subprocess.run(line, cwd=folder, env=environment(), check=True)
    with serving(folder, "--data-dir", "data", "--no-jobs", **env) as server:
        yield Users(server, data.keys)


def check_whole(users, data):
    for asked, answer in users.records(data.records).items():
        if asked == ("admin", "/audit"):  # the releases stored these entries, but did not list them
            entries = [entry for entry in answer["items"] if entry["action"] != "put_places"]
            answer = {"items": entries, "total": len(entries)}
        assert kept(answer, data.records[asked]) == data.records[asked], asked
    assert loss(users, model="ours")["insured_loss"]["mean"] > 0
    history = ok(users.insurer.loss("/loss/history", draws=100))["items"]
    assert {step["shakemap_version"] for step in history} == {1, 2, 3}
    assert {step["claims"]["reported"] for step in history} == {0, 3, 4}


def check_queued_jobs_finish(users, queued):
    """The last that was queued asked for the default estimate."""
    users.wait_for_jobs()
    jobs = [ok(users.insurer.call("GET", f"/jobs/{job['id']}")) for job in queued]
    assert {job["status"] for job in jobs} == {"succeeded"}
    assert jobs[0]["result"] == ok(users.insurer.loss())


def queued_jobs(users):
    return [job for job in users.listed("/jobs") if job["status"] == "queued"]


def check_new_things_follow_the_old(users):
    assert ok(users.agency.post_map(grid(70)))["version"] == 4
    rows = [claim("a", "90009", loss=70_000), claim("d", "90009")]
    received = ok(users.insurer.update(rows, as_of=day(30), estimate=False))["received"]
    assert (received["new"], received["revised"]) == (1, 1)
    assert ok(users.insurer.put_exposure([homes("90009")]))["version"] == 3


@pytest.mark.parametrize("form", ["backup", "data folder"])
def test_the_first_releases_data_opens_whole(form, old_data, afresh, new_folder):
    with upgrade(old_data, form, folder := new_folder()) as users:
        check_whole(users, old_data)
        assert estimates(users, QUESTIONS) == afresh
        queued = queued_jobs(users)
        with worker(folder, "--data-dir", "data"):
            check_queued_jobs_finish(users, queued)
        check_new_things_follow_the_old(users)


@pytest.mark.parametrize("form", ["backup", "data folder"])
def test_the_second_releases_data_opens_whole(form, second_data, second_afresh, old_receiver, new_folder):
    hosts = {"QUAKELOSS_WEBHOOK_HOSTS": old_receiver.host}
    with upgrade(second_data, form, folder := new_folder(), **hosts) as users:
        check_whole(users, second_data)
        assert estimates(users, SECOND_QUESTIONS) == to_rounding(second_afresh)
        assert ok(users.user(users.keys["viewer"]).call("GET", "/whoami"))["name"] == "Board"
        check_terms(users)

        old_receiver.posts.clear()
        queued = queued_jobs(users)
        assert {job["kind"] for job in queued} == {"loss", "estimate"}
        with worker(folder, "--data-dir", "data", **hosts):
            check_queued_jobs_finish(users, queued)
            wait_for(lambda: len(old_receiver.posts) >= 2)
        sent = [Webhook(users.keys["alert"]).verify(post.body, post.headers) for post in old_receiver.posts]
        assert sorted((message["type"], message["data"].get("event_id")) for message in sent) == [
            ("alert.crossed", "unchecked"),
            ("alert.test", None),
        ]
        check_rolls(users)
        check_new_things_follow_the_old(users)


def check_terms(users):
    """Each building loses half. The account pays half of a layer, and a quota share takes 30% of that."""
    answer = loss(users, portfolio_id="commercial", model="flat", loss_ratio=0.5)
    gross = 0.5 * min(1_500_000 - 30_000 - 470_000, 800_000)
    assert [answer[name]["mean"] for name in ("insured_loss", "net_loss")] == pytest.approx([gross, 0.7 * gross])


def check_rolls(users):
    """The claim `same` was $100 in each week's file, and `growing` $1,000, $2,000 and then $4,000."""

    def incurred(*days):
        return [loss(users, portfolio_id="weekly", as_of=day(when))["claims"]["incurred"] for when in days]

    updates = users.listed("/updates?event_id=northridge&portfolio_id=weekly")
    late = [claim("same", "90009", incurred=500, reported_at=day(2))]
    ok(users.insurer.update(late, portfolio_id="weekly", as_of=day(10), estimate=False))
    assert incurred(7, 10, 14, 21) == [1100, 1500, 2100, 4100]
    ok(users.insurer.call("DELETE", f"/updates/{updates[1]['update_id']}"))  # day 14's
    assert incurred(7, 14, 21) == [1100, 1500, 4100]
