"""GET ops: pages, long polls and event streams."""

import datetime
import itertools
import json
import pathlib
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import wire
from tests.support.client import DEADLINE, wait_until
from tests.support.ops import ball

STREAM = {"Accept": "text/event-stream"}


def ids(events, count=None):
    return [number for number, _ in itertools.islice(events, count)]


def wait_for_gauge(daemon, name, value):
    wait_until(lambda: daemon.metrics()[name] == value, f"{name} to be {value}")


def test_pages_give_each_entry_once_with_its_batch_and_author(world):
    author = 'Zoë "<b>" \\ %41+'
    world.apply([ball(1), ball(2), ball(3)], author=author)
    world.apply(ball(4))
    page = world.get("/ops", limit=2).json
    assert (page["rev"], page["next"], len(page["ops"])) == (4, 2, 2)
    entries = world.log(limit=3)
    assert [(each["rev"], each["batch"], each["author"], each["op"]) for each in entries] == [
        (1, 1, author, ball(1)), (2, 1, author, ball(2)), (3, 1, author, ball(3)),
        (4, 4, None, ball(4))]
    age = datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(entries[0]["time"])
    assert abs(age) < datetime.timedelta(minutes=10)
    assert world.get("/ops", after=4).json == {"rev": 4, "next": 4, "ops": []}
    world.get("/ops", after=5, expect=422)


@pytest.mark.parametrize("query, expected", [
    ({"box": [90, -5, -5, 110, 5, 5]}, [2, 3]),
    ({"author": "ann"}, [1, 2]),
    ({"author": "ann", "box": [90, -5, -5, 110, 5, 5]}, [2]),
])
def test_filters_select_alike_from_pages_the_past_and_the_present(world, query, expected):
    with world.events(limit=len(expected), **query) as live:
        for x, author in [(0, "ann"), (100, "ann"), (100, "bob"), (0, "bob")]:
            world.apply(ball(x), author=author)
        assert ids(live) == expected
    with world.events(limit=len(expected), **query) as past:
        assert [entry for _, entry in past] == world.log(**query)
    assert [entry["rev"] for entry in world.log(**query)] == expected


def test_a_long_poll_sleeps_through_what_it_did_not_ask_for(daemon, world):
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(world.get, "/ops", wait=100, author="ann")
        wait_for_gauge(daemon, "karst_feed_long_polls", 1)
        world.apply(ball(), author="bob")
        world.apply(ball(), author="ann")
        assert [entry["rev"] for entry in poll.result().json["ops"]] == [2]
    assert poll.result().headers["Karst-Rev"] == "2"
    assert world.get("/ops", after=2, wait=0.05).json == {"rev": 2, "next": 2, "ops": []}


def test_a_stream_joins_the_past_to_the_present_with_no_gap(world):
    world.apply([ball(i) for i in range(700)])
    with ThreadPoolExecutor(3) as pool:
        edits = pool.map(lambda x: world.apply(ball(x)), range(90))
        with world.events(after=10) as events:
            assert ids(events, 780) == list(range(11, 791))
        list(edits)


def test_at_gives_the_log_as_it_stood(world):
    with world.events():  # so that the entries are also in the pages that subscribers share
        world.apply([ball(i) for i in range(5)])
        for after, at in [(0, 0), (0, 2), (1, 4), (3, 3), (0, 5)]:
            expected = list(range(after + 1, at + 1))
            reply = world.get("/ops", after=after, at=at, wait=3000)
            assert [entry["rev"] for entry in reply.json["ops"]] == expected
            assert reply.json["rev"] == reply.json["next"] == int(reply.headers["Karst-Rev"]) == at
            with world.events(after=after, at=at) as events:
                assert ids(events) == expected
    with world.events(at=2) as events:
        assert ids(events) == [1, 2]
    world.get("/ops", after=3, at=2, expect=422)


def test_last_event_id_resumes(world):
    world.apply([ball(i) for i in range(5)])
    with world.events({"Last-Event-ID": "3"}, after=0, limit=2) as events:
        assert ids(events) == [4, 5]
    with world.events(after=5, wait=0.05) as events:
        assert ids(events) == []
    world.get("/ops", headers={**STREAM, "Last-Event-ID": "three"}, expect=400)
    world.get("/ops", headers={**STREAM, "Last-Event-ID": "6"}, expect=422)


def event_sources(url, *queries):
    return subprocess.Popen(["node", pathlib.Path(__file__).with_name("event_source.mjs"),
                             *(f"{url}/ops?{query}" for query in queries)], stdout=subprocess.PIPE)


def ids_when_closed(sources):
    try:
        return json.loads(sources.communicate(timeout=DEADLINE)[0])
    finally:
        sources.kill()


def test_an_event_source_gets_what_a_page_has_and_then_stops(daemon, world):
    for x, author in [(0, "ann"), (100, "bob"), (100, "ann"), (0, "bob"), (0, "ann"), (100, "bob")]:
        world.apply([ball(x)] * 2, author=author)
    queries = [f"after={after}&{end}{only}" for after in (0, 3)
               for end in ("limit=1", "limit=3", "at=3", "at=8", "at=12", "at=8&limit=2",
                           "at=8&limit=50")
               for only in ("", "&author=ann", "&box=90,-5,-5,110,5,5")]
    pages = {query: ids for query in queries  # an empty stream stays away, and is never closed
             if (ids := [each["rev"] for each in world.get(f"/ops?{query}").json["ops"]])}
    assert len(pages) > 30
    assert ids_when_closed(event_sources(daemon.url + world.prefix, *pages)) == [*pages.values()]


def test_a_limit_holds_across_a_restart(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    world.apply([ball()] * 1100, author="ann")
    world.apply(ball(), author="bob")
    sources = event_sources(daemon.url + world.prefix, "limit=1103", "limit=1103&author=ann")
    wait_for_gauge(daemon, "karst_feed_events_sent_total", 2201)
    daemon.restart()
    world.apply([ball()] * 9, author="ann")
    assert ids_when_closed(sources) == [[*range(1, 1104)], [*range(1, 1101), 1102, 1103, 1104]]


@pytest.mark.parametrize("query", [{"wait": 0.01, "after": 1}, {"at": 0},
                                   {"at": 1, "author": "nobody"}])
def test_a_stream_that_ends_with_no_id_to_show_it_tells_an_event_source_to_stay_away(world, query):
    world.apply(ball())
    assert world.get("/ops", headers=STREAM, expect=200, **query).body.endswith(
        b"retry: 2147483647\n\n")


def test_deleting_a_world_ends_those_who_wait_on_it(daemon, world):
    with ThreadPoolExecutor() as pool, world.events() as events:
        poll = pool.submit(world.get, "/ops", wait=100, expect=404)
        wait_for_gauge(daemon, "karst_feed_long_polls", 1)
        world.delete()
        assert ids(events) == []
        poll.result()


@pytest.mark.parametrize("gauge, query, headers", [
    ("karst_feed_long_polls", "?wait=3000", {}), ("karst_feed_subscribers", "", STREAM)])
def test_a_client_that_leaves_is_forgotten(daemon, world, gauge, query, headers):
    with wire.connect(daemon) as sock:
        sock.sendall(wire.head("GET", f"{world.prefix}/ops{query}", headers))
        wait_for_gauge(daemon, gauge, 1)
    wait_for_gauge(daemon, gauge, 0)


def test_a_quiet_stream_is_kept_alive(start_daemon):
    world = start_daemon(feed_heartbeat="10ms").create_world()
    with world.events() as events:
        assert events.response.read(9) == b":\n\n" * 3


def test_an_entry_is_encoded_once_for_many_subscribers(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    streams = [world.events(limit=20) for _ in range(200)]
    for x in range(20):
        world.apply(ball(x))
    for stream in streams:
        with stream:
            assert ids(stream) == list(range(1, 21))
    metrics = daemon.metrics()
    assert metrics["karst_feed_events_encoded_total"] == 20
    assert metrics["karst_feed_events_sent_total"] == 20 * 200


def flood(world, reader=None):
    """Logs some 25 MB of events, more than the kernel and the kept pages hold together."""
    wordy = {"op": "density", "expr": "y # " + "." * 10000,
             "bounds": {"min": [0, 0, 0], "max": [1, 1, 1]}}
    body = json.dumps([wordy] * 100)
    for batch in range(25):
        world.post("/ops", body)
        if reader:
            assert ids(reader, 100) == list(range(100 * batch + 1, 100 * batch + 101))
    return 2500


def subscribe_slowly(daemon, world, query=""):
    sock = wire.connect(daemon, receive_buffer=4096)
    sock.sendall(wire.head("GET", f"{world.prefix}/ops{query}", STREAM))
    return sock, wire.start_reply(sock)


@pytest.mark.slow
def test_a_slow_reader_delays_nobody_and_then_catches_up(start_daemon):
    daemon = start_daemon()
    world = daemon.create_world()
    sock, slow = subscribe_slowly(daemon, world, "?limit=2500")
    with sock, world.events() as quick:
        count = flood(world, quick)
        assert daemon.metrics()["karst_feed_events_sent_total"] < 1.5 * count
        received = re.findall(rb"^id: (\d+)$", slow.read(), re.MULTILINE)
    assert list(map(int, received)) == list(range(1, count + 1))
    assert daemon.metrics()["karst_feed_catch_ups_total"] > 0


@pytest.mark.slow
def test_a_reader_that_stops_is_dropped(start_daemon):
    daemon = start_daemon(idle_timeout=1)
    world = daemon.create_world()
    sock, _ = subscribe_slowly(daemon, world)
    with sock:
        assert daemon.metrics()["karst_feed_subscribers"] == 1
        flood(world)
        wait_for_gauge(daemon, "karst_feed_subscribers", 0)
