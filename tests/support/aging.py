"""The aged mix: what eight players do to one small area over a long time."""

import math
import random

PLAYERS = 8
REACH = 56  # of the area, in voxels from the origin
UNDO_SHARE = 0.02  # of the turns
DABS = 8  # in a stroke
GROUND = {"op": "heightmap", "material": "dirt", "expr": "6 * fbm2(x * 0.03, z * 0.03, 3)"}


def spot(dice):
    return [dice.randint(-REACH, REACH), dice.randint(-5, 5), dice.randint(-REACH, REACH)]


def column(center, reach, bottom, top):
    x, _, z = center
    return {"min": [x - reach, bottom, z - reach], "max": [x + reach, top, z + reach]}


def dig(dice):
    return [{"op": "sphere", "center": spot(dice), "radius": dice.randint(2, 5), "material": "air"}]


def build(dice):
    corner = spot(dice)
    return [{"op": "box", "min": corner, "max": [low + dice.randint(2, 6) for low in corner],
             "material": "brick"}]


def paint(dice):
    return [{"op": "sphere", "center": spot(dice), "radius": 5,
             "material": dice.choice(["sand", "moss"]), "only": ["solid"]}]


def stroke(dice):
    """Dabs in a line, each overlapping the last."""
    (x, y, z), heading = spot(dice), dice.uniform(0, math.tau)
    brush = "flatten" if dice.random() < 1 / 3 else "smooth"
    return [{"op": brush, "radius": 6, "strength": 0.5,
             "center": [round(x + along * math.cos(heading)), y,
                        round(z + along * math.sin(heading))]}
            for along in range(0, 3 * DABS, 3)]


def copy(dice):
    source, target = spot(dice), spot(dice)
    return [{"op": "copy", "source": column(source, 6, -6, 10),
             "translate": [target[0] - source[0], 0, target[2] - source[2]]}]


def erode(dice):
    return [{"op": "erode", "iterations": 16, "bounds": column(spot(dice), 20, -20, 20)}]


EDIT_PERCENTAGES = {dig: 50, build: 25, paint: 15, stroke: 8.5, copy: 1.2, erode: 0.3}


def take_turn(world, dice):
    """One player edits, or undoes their last edit. Returns the reply, and any edit's operations."""
    author = f"player{dice.randrange(PLAYERS)}"
    if dice.random() < UNDO_SHARE:
        reply = world.post("/undo", author=author, expect=None)
        if reply.status != 409:  # one who has nothing to undo edits instead
            assert reply.status == 200, reply
            return reply.json, []
    [edit] = dice.choices(list(EDIT_PERCENTAGES), list(EDIT_PERCENTAGES.values()))
    ops = edit(dice)
    return world.apply(ops, author=author), ops


def age(world, count, seed=1):
    """Takes turns until the log is at least `count` operations longer."""
    dice, end = random.Random(seed), world.rev + count
    while take_turn(world, dice)[0]["rev"] < end:
        pass
