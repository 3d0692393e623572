"""A replica whose jobs the test runs by hand, in any order, against a real daemon."""

import contextlib
import ctypes as c
import random

import pytest

from tests.support import sync_wire as wire
from tests.support.digs import LAYERS, sphere
from tests.support.libkarst import (CHANGED, DROPPED, MESHED, REFUSED, Index, Refusal, Relayed,
                                    checked, chunks_of, daemon_hashes, function)

BOX = [-32, -32, -32, 31, 31, 31]
WIDE = [-64, -32, -32, 63, 31, 31]
AIR = 0
MIDDLE = {"min": [-12, -12, -12], "max": [12, 12, 12]}
ERODE = {"op": "erode", "kind": "thermal", "iterations": 8, "bounds": MIDDLE}
CASTLE = {"op": "shape_grammar", "preset": "castle",
          "fit": {"min": [-20, -4, -20], "max": [20, 28, 20]}}
TETRAHEDRON = b"v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def dab(x, radius=7):
    return {"op": "grow", "center": [x, 0, 0], "radius": radius}


def content(mesh):
    return (tuple(mesh.origin), c.string_at(mesh.positions, 12 * mesh.vertex_count),
            c.string_at(mesh.indices, 4 * mesh.index_count))


class Player(Relayed):
    """Its pool has no threads. `meshes` is what a game would have on screen."""

    def __init__(self, box, socket, **filters):
        super().__init__(box, socket, **filters)
        self.pool, self.meshes, self.run_count, self.dice = checked("pool_new", 0), {}, 0, None
        assert self.call("set_pool", self.pool)

    def __exit__(self, *_):
        super().__exit__()
        function("pool_free")(self.pool)

    def take_jobs(self):
        return list(iter(lambda: function("pool_take")(self.pool, 0), None))

    def work(self):
        """Runs every job; or with dice, a few of those that are ready."""
        while jobs := self.take_jobs():
            if self.dice:
                self.dice.shuffle(jobs)
            count = self.dice.randint(0, 3) if self.dice else len(jobs)
            for job in jobs[:count]:
                function("job_run")(job)
                self.run_count += 1
            for job in jobs[count:]:
                function("job_give_back")(job)
            if self.dice:
                return

    def poll(self, budget=0):
        events = super().poll(budget)
        for index, (kind, chunk, *_) in enumerate(events):
            if kind == MESHED:
                self.meshes[chunk] = content(self.call("event", index).contents.mesh.contents)
            elif kind == DROPPED:
                self.meshes.pop(chunk, None)
        return events

    def is_idle(self):
        return not (self.progress.has_work or self.progress.jobs_due)

    def pump(self, budget=0):
        if self.is_idle():
            self.take()
        self.work()
        self.poll(budget)

    def start_meshing(self):
        """Returns with every mesh made and freed again."""
        assert self.call("set_meshing", True, 0, None)
        self.settle().poll()
        self.work()

    def take_entries(self, count):
        """Receives them, and neither polls nor works."""
        self.received.clear()
        while sum(message[0] == wire.ENTRY for message in self.received) < count:
            self.take()

    def plain_meshes(self, options=0):
        return {index: content(self.call("mesh", Index(*index), options, 0, None).contents)
                for index in chunks_of(self.box)}


@pytest.fixture
def ground(daemon):
    return daemon.create_world(generator=LAYERS)


@pytest.fixture
def join():
    with contextlib.ExitStack() as made:
        def make(world, box=BOX, **filters):
            return made.enter_context(Player(box, make.link(world), **filters))

        make.link = lambda world: made.enter_context(wire.Socket(world))
        yield make


def test_neighbours_show_one_revision_whatever_order_jobs_end_in(daemon, ground, join):
    """Every operation reaches all eight chunks, so they may never be at different revisions."""
    players = [join(ground).settle() for _ in range(6)]
    rock = daemon.post("/v1/assets", TETRAHEDRON, format="obj").json["id"]
    truth = [daemon_hashes(ground, BOX)]
    ops = [sphere([0, 0, 0], 9), dab(1), CASTLE, sphere([1, 0, 1], 5, "sand"), ERODE,
           {"op": "mesh", "asset": rock, "translate": [-2, -2, -2]}, sphere([0, 1, 0], 3), dab(-2)]
    for op in ops:
        ground.apply(op)
        truth.append(daemon_hashes(ground, BOX))
    for seed, player in enumerate(players):
        player.dice = random.Random(seed)
        player.take_entries(len(ops))
        seen = set()
        while player.progress.rev < len(ops):
            player.pump()
            seen.add(player.progress.rev)
            assert player.hashes() == truth[player.progress.rev], seed
        assert len(seen) > 2


@pytest.mark.parametrize("seed", range(4))
def test_anything_may_happen_while_jobs_are_out(ground, join, seed):
    dice = random.Random(seed)
    player = join(ground).settle()
    player.dice = dice
    assert player.call("set_meshing", True, 0, None)

    def any_op():
        x = dice.randint(-40, 40)
        return dice.choice([sphere([x, dice.randint(-6, 6), 0], dice.randint(2, 9)), dab(x), ERODE,
                            sphere([x, 0, 3], 4, "sand"), {**dab(x, 4), "op": "smooth"},
                            {"op": "copy", "source": MIDDLE, "translate": [x, 2, 0]},
                            {"op": "automaton", "preset": "grass", "bounds": MIDDLE}])

    for _ in range(60):
        draw = dice.random()
        if draw < 0.35:
            player.edit(any_op())
        elif draw < 0.65:
            ground.apply(any_op())
        elif draw < 0.7 and ground.rev:
            ground.apply({"op": "restore", "bounds": MIDDLE, "at": dice.randrange(ground.rev)})
        elif draw < 0.8:
            player.move(dice.choice([BOX, WIDE, [0, -32, -32, 63, 31, 31]]))
        elif draw < 0.84:
            player.relink(join.link(ground))
        for _ in range(dice.randint(0, 3)):
            player.call("check")
            player.pump()
    player.assert_agrees(ground)
    assert player.meshes == player.plain_meshes()
    assert player.seen(REFUSED) == []


@pytest.mark.parametrize("seed", range(3))
def test_predictions_end_up_on_top_of_what_came_first(daemon, ground, join, seed):
    dice = random.Random(seed)
    player = join(ground, WIDE).settle()
    player.dice = dice
    own, theirs, held_back = [], [], []
    for _ in range(16):
        x = dice.randint(-40, 40)
        op = dice.choice([dab(x), sphere([x, 0, 0], 6), sphere([x, 2, 0], 5, "sand", only=["air"])])
        if dice.random() < 0.6:
            own.append(op)
            player.edit(op)
            held_back += player.outgoing()
        else:
            theirs.append(op)
            ground.apply(op)
            player.take_entries(1)
        player.work()
        player.poll()
    witness = daemon.create_world(generator=LAYERS)
    witness.apply(theirs + own)
    player.pump_until(player.is_idle)
    assert player.hashes() == daemon_hashes(witness, WIDE)

    player.events.clear()
    player.socket.send(*held_back)
    player.assert_agrees(ground)
    assert player.seen(CHANGED) == []


@pytest.mark.parametrize("whose", ["own", "another's"])
def test_a_dig_and_its_meshes_do_not_wait_for_a_long_job(ground, join, whose):
    player = join(ground, WIDE)
    player.start_meshing()
    if whose == "own":
        player.edit(ERODE)
    else:
        ground.apply(ERODE)
        player.take_entries(1)
    player.poll()
    [erode] = player.take_jobs()

    player.edit(sphere([3, -6, 3], 5))
    assert player.sample(3, -6, 3) == AIR
    before = dict(player.meshes)
    player.work()
    player.poll()
    assert before != player.meshes == player.plain_meshes()

    ground.apply(sphere([50, -6, 9], 3))
    player.take_entries(3 if whose == "own" else 2)
    player.poll()
    assert player.sample(50, -6, 9) == AIR and player.progress.rev <= 1

    function("job_run")(erode)
    player.dice = random.Random(1)
    while not player.progress.is_settled:
        player.pump()
        assert player.sample(3, -6, 3) == AIR
    player.assert_agrees(ground)


def test_a_running_job_breaks_off_for_a_more_pressing_one(ground, join):
    player = join(ground, WIDE)
    player.start_meshing()
    player.edit(ERODE)
    [erode] = player.take_jobs()
    player.edit(sphere([48, -16, 16], 3))
    assert player.progress.jobs_due == 2
    function("job_run")(erode)
    assert player.take_jobs() == []


def test_a_long_job_neither_waits_for_new_ground_nor_holds_it_up(ground, join):
    player = join(ground).settle()
    player.move(WIDE)
    ground.apply({**ERODE, "kind": "hydraulic", "iterations": 1000})
    player.received.clear()
    while not {wire.CHUNKS, wire.ENTRY} <= {message[0] for message in player.received}:
        player.take()
    player.poll()
    due = player.progress.chunks_due
    function("job_run")(function("pool_take")(player.pool, 0))
    player.poll()
    assert player.progress.rev == 1 and player.progress.chunks_due < due


def test_a_poll_makes_the_meshes_of_a_dig_that_the_workers_have_left(ground, join):
    player = join(ground)
    player.start_meshing()
    player.edit(sphere([16, -16, 16], 3))
    assert player.poll() == [(CHANGED, (0, -1, 0))]
    assert player.poll() == [(MESHED, (0, -1, 0))]


def jobs_of_stroke(player, world, lag, interference=None):
    """The jobs that each frame runs, when a dab is answered `lag` frames after it is made."""
    on_their_way, counts = [], []
    for frame in range(24 + lag):
        player.run_count = 0
        if frame < 24:
            player.edit(dab(frame - 12))
            on_their_way += player.outgoing()
        if frame == interference:
            world.apply(sphere([0, -2, 0], 3))
            player.take_entries(1)
        if frame >= lag:
            player.socket.send(on_their_way.pop(0))
            player.take_entries(1)
        while not player.is_idle():
            player.work()
            player.poll()
        counts.append(player.run_count)
    player.assert_agrees(world)
    return counts


@pytest.mark.parametrize("lag", [0, 6, 12])
def test_each_dab_is_computed_once_whatever_the_lag(ground, join, lag):
    assert jobs_of_stroke(join(ground).settle(), ground, lag) == [1] * 24 + [0] * lag


def test_interference_costs_one_redoing_of_the_dabs_in_flight(ground, join):
    counts = jobs_of_stroke(join(ground).settle(), ground, 6, interference=10)
    assert counts[11:] == [1] * 13 + [0] * 6
    assert 6 < counts[10] <= 8


def test_a_costly_edit_is_prepared_and_applied_once_and_only_by_jobs(ground, join):
    player = join(ground).settle()
    before, player.run_count = player.hashes(), 0
    player.edit(CASTLE)
    assert player.poll() == [] and player.hashes() == before
    while player.progress.jobs_due:
        player.pump()
    predicted = player.hashes()
    player.settle()
    assert before != predicted == daemon_hashes(ground, BOX)
    assert player.run_count == 1 + len(chunks_of(BOX))


def test_a_fault_in_a_costly_edit_comes_as_a_refusal(ground, join):
    player = join(ground).settle()
    number = player.edit({"op": "shape_grammar", "source": "Lot --> ?", "fit": MIDDLE})
    [(refused, why)] = player.settle().seen(REFUSED)
    assert (refused, why.status, why.pointer) == (number, 422, "/source")


def test_a_snapshot_that_cannot_be_read_ends_the_link_and_is_never_shown(ground, join):
    ground.apply(dab(0))
    spoiled = []

    def spoil(message):
        if message[0] != wire.CHUNKS or spoiled:
            return message
        spoiled.append(message)
        return message[:-40] + bytes([255]) * 40

    player = join(ground, downward=spoil)
    player.pump_until(lambda: spoiled and player.is_idle())
    assert player.progress.problem.contents.status == 502 and player.progress.chunks_due
    assert player.hashes().items() < daemon_hashes(ground, BOX).items()
    player.relink(join.link(ground))
    player.assert_agrees(ground)


def test_a_long_list_of_operations_is_loaded_by_a_job(daemon, ground, join):
    rock = daemon.post("/v1/assets", TETRAHEDRON, format="obj").json["id"]
    ground.apply([*(sphere([i % 10 * 3, -3, i // 10 * 3], 2) for i in range(60)), CASTLE,
                  {"op": "mesh", "asset": rock, "translate": [-20, 2, 9]}])
    player = join(ground)
    while not player.received or player.received[-1][0] != wire.CHUNKS:
        player.pump_until(player.is_idle).take()
    player.poll()
    assert player.progress.jobs_due == 1
    player.assert_agrees(ground)


def test_chunks_are_due_from_the_moment_they_are_asked_for(ground, join):
    player = join(ground)
    player.dice = random.Random(1)
    for box in (BOX, WIDE, [32, -32, -32, 127, 31, 31]):
        player.move(box)
        assert player.progress.chunks_due
        while not player.progress.is_settled:
            missing = len(chunks_of(box)) - len(player.hashes())
            assert (player.progress.chunks, player.progress.chunks_due) == (len(chunks_of(box)),
                                                                            missing)
            player.pump()


def test_without_a_pool_a_castle_is_spread_over_polls_and_shows_whole(ground, join):
    player = join(ground).settle()
    function("pool_free")(player.pool)
    player.pool = None
    ground.apply(CASTLE)
    player.take_entries(1)
    polls = []
    while player.progress.has_work:
        polls.append(player.poll(budget=4))
    assert len(polls) > 2 and not any(polls[:-1])
    assert player.hashes() == daemon_hashes(ground, BOX)


def test_meshing_follows_its_options_and_can_be_turned_off(ground, join):
    player = join(ground).settle()
    player.edit(sphere([0, 0, 0], 9))
    for options in (0, 2):
        assert player.call("set_meshing", True, options, None)
        assert player.settle().meshes == player.plain_meshes(options)
    player.edit(sphere([0, 0, 0], 11))
    player.call("set_meshing", False, 0, None)
    player.events.clear()
    assert player.settle().seen(MESHED) == []
    with pytest.raises(Refusal, match="unknown method"):
        checked("replica_set_meshing", player.handle, True, 7)


def test_the_workers_free_a_large_batch_of_meshes_and_nothing_waits_for_that(ground, join):
    player = join(ground, WIDE).settle()
    player.call("set_meshing", True, 0, None)
    player.work()
    assert len(player.poll()) == len(chunks_of(WIDE))
    assert player.poll() == [] and player.progress.is_settled
    [job] = player.take_jobs()
    function("job_run")(job)


def test_a_pool_has_a_limit_and_a_replica_takes_only_one(ground, join):
    with pytest.raises(Refusal, match="at most 256"):
        checked("pool_new", 257)
    player = join(ground)
    assert not player.call("set_pool", player.pool)
