"""Each client of one tree at work on a world, checked against the daemon that serves it."""

import json

from tests.support.digs import sphere
from tests.support.libkarst import daemon_hashes

PYTHON_PLAYER = """
import sys, karst
world = karst.Client(sys.argv[1]).world(sys.argv[2], author="python")
world.apply(karst.ops.sphere([int(each) for each in sys.argv[3:]], 4, material="air"), report=True)
print(len(list(world.log())), world.definition()["rev"])
"""


def middle(box):
    return [(low + high) // 2 for low, high in zip(box, box[3:])]


def submit_in_node(tree, world, box, edit, *opcode):
    return json.loads(tree.node("player.mjs", world.target.url, world.name, json.dumps(box),
                                json.dumps(edit), *opcode))


def play_in_node(tree, world, box):
    ending = submit_in_node(tree, world, box, sphere(middle(box), 6, "stone"))
    assert ending == {"mismatches": 0, "hashes": {
        "{},{},{}".format(*index): digest for index, digest in daemon_hashes(world, box).items()}}


def play_in_c(tree, world, box):
    with tree.libkarst.Replica(box) as replica:
        replica.connect(world).settle()
        replica.edit(sphere(middle(box), 5))
        replica.assert_agrees(world)
        assert len(replica.seen(tree.libkarst.ACCEPTED)) == 1


def play_in_python(tree, world, box):
    rev = world.rev + 1
    assert tree.python(PYTHON_PLAYER, world.target.url, world.name,
                       *middle(box)).split() == [str(rev)] * 2


def play_on_the_command_line(tree, world, box):
    rev = world.rev + 1
    tree.cli(world.target, "apply", world.name, "-", text=json.dumps(sphere(middle(box), 3)))
    assert len(tree.cli(world.target, "follow", world.name, "--no-wait").splitlines()) == rev
    tree.cli(world.target, "verify", world.name, "--box", ",".join(map(str, box)))


def play_with_every_client(tree, world, box):
    for play in [play_in_c, play_in_node, play_in_python, play_on_the_command_line]:
        play(tree, world, box)
