"""`watch` through each kind of change that ComCat makes."""

import time
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from quakeloss import Client, NotFoundError, UnavailableError
from quakeloss.cli.watcher import Watcher
from quakeloss.comcat import ComCat
from tests.support import User, claim, day, grid, homes, ok, unique
from tests.system.mock_comcat import Event, grid_of, mock_comcat

TRUMP = 100_000_000


class OwnEvents(Client):
    """Sees only one test's events, since the service is shared."""

    def events(self, **options):
        return [event for event in super().events(**options) if event.event_id.endswith(self.suffix)]


@pytest.fixture(scope="module")
def shared_parts(live):
    with mock_comcat() as usgs, OwnEvents(live.url, User(live).key) as client:
        client.put_portfolio("homes", [homes()])
        yield usgs, client, ComCat(usgs.url, retries=0)


@pytest.fixture
def world(shared_parts):
    """An event `a` whose preferred map, from nc, has a shaking of 50. An earlier one from us has 40."""
    usgs, client, source = shared_parts
    client.suffix = unique()
    world = SimpleNamespace(usgs=usgs, client=client, a=f"nc{client.suffix}", b=f"us{client.suffix}")
    world.event, world.new_watcher = Event([world.a]), lambda: Watcher(source, client, 5.5)
    world.event.send("us", 40, made=5, weight=50)
    world.event.send("nc", 50)
    usgs.events[:], usgs.broken[:] = [world.event], []
    usgs.failure, usgs.most_matches = 500, 20_000
    return world


def look(world, watcher=None):
    """Gives how many grids were downloaded."""
    world.usgs.asked.clear()
    assert [outcome for outcome in (watcher or world.new_watcher()).look() if isinstance(outcome, str)] == []
    return sum(path.endswith("grid.xml") for path in world.usgs.asked)


def shaking(world, event_id):
    window = {"measure": "sa03", "lon_min": -119, "lon_max": -118, "lat_min": 34, "lat_max": 35, "nlon": 2, "nlat": 2}
    try:
        answer = world.client._send("GET", "/shaking", {"event_id": event_id, **window})
    except NotFoundError:
        return None
    return answer.json()["fields"]["sa03"]["values"][0]


# Each yields, after each step of its change, the shaking that each id must then have.
def revision(w):
    w.event.send("nc", 60, made=11)
    yield {w.a: 60}


def better_source(w):
    w.event.send("atlas", 60, made=20, weight=300)
    yield {w.a: 60}


def later_map_of_less_weight(w):
    w.event.send("us", 60, made=20, weight=50)
    yield {w.a: 50}


def new_preferred_id(w):
    w.event.change(ids=[w.b, w.a])
    w.event.send("nc", 60, made=11)
    yield {w.a: 60, w.b: None}


def preferred_map_made_earlier(w):
    w.event.send("atlas", 60, made=1, weight=300)
    yield {w.a: 60}


def deleted_map(w):
    w.event.send("nc")
    yield {w.a: 40}
    w.event.send("us")
    yield {w.a: None}


def deleted_event(w):
    w.event.change(deleted=True)
    yield {w.a: None}


def restored_event(w):
    yield from deleted_event(w)
    w.event.change(deleted=False, age_days=40)
    yield {w.a: 50}


def restored_map(w):
    yield from deleted_map(w)
    w.event.send("nc", 50)
    yield {w.a: 50}


def operators_choice_undone(w):
    w.event.weigh("us", TRUMP)
    yield {w.a: 40}
    w.event.weigh("us", 50)
    yield {w.a: 50}


def merge(w):
    other = Event([w.b])
    other.send("atlas", 60, made=1, weight=300)
    w.usgs.events.append(other)
    yield {w.a: 50, w.b: 60}
    w.usgs.events.remove(other)
    w.event.change(ids=[w.a, w.b], maps=w.event.maps | other.maps)
    yield {w.a: 60, w.b: 60}
    w.event.send("atlas", 70, made=2, weight=300)
    yield {w.a: 70, w.b: 70}


def split(w):
    w.event.change(ids=[w.a, w.b])
    yield {w.a: 50, w.b: None}
    w.usgs.events.append(Event([w.b], maps={("nc", w.a): w.event.maps.pop(("nc", w.a))}))
    w.event.change(ids=[w.a])
    yield {w.a: 40, w.b: 50}


def split_that_leaves_no_map(w):
    w.usgs.events.append(Event([w.b], maps=w.event.maps))
    w.event.change(maps={})
    yield {w.a: None, w.b: 50}


def magnitude_below_the_threshold(w):
    w.event.change(magnitude=4.4)
    w.event.send("nc", 20, made=11)
    yield {w.a: 20}


def revision_after_a_week(w):
    w.event.change(age_days=400)
    w.event.send("nc", 60, made=11)
    yield {w.a: 60}


CHANGES = [
    *(revision, better_source, later_map_of_less_weight, new_preferred_id, preferred_map_made_earlier, deleted_map),
    *(deleted_event, restored_event, restored_map, operators_choice_undone, merge, split, split_that_leaves_no_map),
    *(magnitude_below_the_threshold, revision_after_a_week),
]


@pytest.mark.parametrize("start", ["run from cron", "kept running", "stored with no product"])
@pytest.mark.parametrize("change", CHANGES)
def test_one_look_finds_the_preferred_map_and_the_next_downloads_nothing(world, change, start, monkeypatch):
    monkeypatch.setattr("quakeloss.cli.watcher._RECHECKED", 0)  # so that a running watcher must find each change
    watcher = world.new_watcher() if start == "kept running" else None
    if start == "stored with no product":  # as the first release's `watch` posted it
        world.client.post_shakemap(grid_of(50, 10), event_id=world.a)
    else:
        assert (look(world, watcher), shaking(world, world.a)) == (1, 50)
    for expected in change(world):
        assert look(world, watcher) <= 1 + change.__name__.startswith(("split", "merge"))
        assert {event_id: shaking(world, event_id) for event_id in expected} == expected
        assert look(world, watcher) == 0


def test_claims_outlast_a_deletion(world):
    look(world)
    before = world.client.update(world.a, "homes", claims=[claim()], as_of=day(7), draws=100)
    for _ in restored_event(world):
        look(world)
    assert world.client.loss(world.a, "homes", draws=100).insured_loss == before.insured_loss


def test_an_id_that_is_dropped_from_its_event(world):
    look(world)
    world.event.change(ids=[world.b])
    world.event.send("nc", 60, made=11)
    assert (look(world), shaking(world, world.a), shaking(world, world.b)) == (1, 60, None)
    world.usgs.events.clear()
    assert "no longer knows" in next(world.new_watcher().look()).message


def test_an_agencys_own_maps_stay_while_comcat_has_none(world):
    world.event.change(maps={})
    world.client.post_shakemap(grid(70), event_id=world.a)
    world.client.post_shakemap(grid_of(80, 1), event_id=world.b)
    world.client.post_shakemap(grid(), event_id=f"drill for {world.b}")
    assert (look(world), shaking(world, world.a), shaking(world, world.b)) == (0, 70, 80)
    assert not [path for path in world.usgs.asked if "drill" in path]
    world.event.change(deleted=True)
    world.client.post_shakemap(grid_of(90, 1), event_id=world.a, force=True)
    assert (look(world), shaking(world, world.a)) == (0, 90)


def test_failures_are_reported_and_made_good_at_the_next_look(world):
    watcher = world.new_watcher()
    look(world, watcher)
    world.event.send("nc")
    world.usgs.broken += ["week.geojson", "grid.xml"]
    assert len([outcome for outcome in watcher.look() if isinstance(outcome, str)]) == 2
    assert shaking(world, world.a) is None  # rather than the deleted map
    world.usgs.broken.clear()
    assert (look(world, watcher), shaking(world, world.a)) == (1, 40)


def failures(watcher):
    return [outcome for outcome in watcher.look() if isinstance(outcome, str)]


@pytest.fixture
def searching(world, monkeypatch):
    """A running watcher that has only its search to find the revision, to 60, of an event too old for the feed."""
    monkeypatch.setattr("quakeloss.cli.watcher._RECHECKED", 0)
    monkeypatch.setattr("quakeloss.cli.watcher._OVERLAP", timedelta(0))
    look(world, watcher := world.new_watcher())
    world.event.change(age_days=400)
    world.event.send("nc", 60, made=11)
    time.sleep(1.01)  # a search gives its time in whole seconds
    return watcher


@pytest.mark.parametrize("status", [400, 404, 500])
def test_a_search_that_fails_is_reported_and_its_window_kept(world, searching, status):
    world.usgs.failure, world.usgs.broken[:] = status, ["updatedafter"]
    assert str(status) in failures(searching)[0]
    world.usgs.broken.clear()
    assert (look(world, searching), shaking(world, world.a)) == (1, 60)


def test_the_window_is_kept_while_the_service_is_away(world, searching, monkeypatch):
    with monkeypatch.context() as away:
        away.setattr(world.client, "events", Mock(side_effect=UnavailableError("away")))
        assert failures(searching) == ["away"]
    assert (look(world, searching), shaking(world, world.a)) == (1, 60)


def test_a_search_with_too_many_matches_is_narrowed(world, searching):
    world.usgs.events.append(Event(["small"], magnitude=1))
    world.usgs.most_matches = 1
    assert (len(failures(searching)), shaking(world, world.a)) == (1, 60)


@pytest.mark.parametrize("status", [204, 400, 404])
def test_a_new_event_that_cannot_be_looked_up_is_reported_and_tried_again(world, status):
    watcher, world.usgs.failure, world.usgs.broken[:] = world.new_watcher(), status, ["eventid"]
    (failure,) = failures(watcher)
    assert failure.startswith(world.a)
    world.usgs.broken.clear()
    assert (look(world, watcher), shaking(world, world.a)) == (1, 50)


def test_an_event_of_the_first_release_is_followed(upgraded):
    event = Event(["ci3144585", "northridge"], age_days=12_000)
    event.send("atlas", 60)
    with mock_comcat() as usgs, Client(key=upgraded.agency.key) as client:
        client._http.close()
        upgraded.client.headers["Authorization"] = f"Bearer {upgraded.agency.key}"
        client._http = SimpleNamespace(request=upgraded.client.request, close=lambda: None)
        usgs.events.append(event)
        assert [posted.version for posted in Watcher(ComCat(usgs.url), client, 5.5).look()] == [4]
        answer = ok(upgraded.insurer.loss(draws=100))
        assert (answer["shakemap_version"], answer["claims"]["reported"]) == (4, 4)
        event.change(deleted=True)
        assert list(Watcher(ComCat(usgs.url), client, 5.5).look())[-1].current_map is None


def test_the_commands(world, live, command):
    env = {"QUAKELOSS_URL": live.url, "QUAKELOSS_KEY": User(live).key, "QUAKELOSS_COMCAT_URL": world.usgs.url}
    look(world)
    world.client.post_shakemap(grid(event_time=day(9)), event_id=world.a)
    assert "It has no current map" in command("withdraw-map", world.a, 1, **env)
    listed = command("maps", world.a, **env)
    assert "withdrawn" in listed
    assert "held aside" in listed
    command("fetch", world.a, "--post", **env)
    assert shaking(world, world.a) == 50
