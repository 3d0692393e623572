"""A decoder of sync snapshots, written from docs/reference/sync.md to show that it suffices."""

import collections
import itertools
import math

SIDE = 34
MASK = 0xffffffff


class Coder:
    def __init__(self, snapshot):
        self.low, self.high, self.window = 0, MASK, int.from_bytes(snapshot[:4])
        self.rest = collections.deque(snapshot[4:])
        self.chances = collections.Counter()

    def bit(self, *context):
        """An even bit has no context."""
        chance = self.chances[context] if context else 0
        middle = self.low + ((self.high - self.low) * (2048 + chance) >> 12)
        bit = self.window <= middle
        if bit:
            self.high, self.chances[context] = middle, chance + (2048 - chance >> 4)
        else:
            self.low, self.chances[context] = middle + 1, chance - (2048 + chance >> 4)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = self.low << 8 & MASK, (self.high << 8 | 255) & MASK
            self.window = (self.window << 8 | self.rest.popleft()) & MASK
        return bit

    def tree(self, count, *context):
        bits = 1
        for _ in range(count):
            bits = 2 * bits + self.bit(*context, bits)
        return bits - (1 << count)


def spell_row(coder, below, behind):
    row = []
    for x in range(SIDE):
        left = row[-1] if row else below[0]
        context = tuple(near[min(max(x + step, 0), SIDE - 1)] == left
                        for near in (below, behind) for step in (-1, 0, 1))
        guesses = [left, behind[x], below[x]]
        for place, guess in enumerate(guesses):
            if guess not in guesses[:place] and coder.bit("guess", place, context):
                row.append(guess)
                break
        else:
            row.append(coder.tree(8, "material"))
    return row


def read_materials(coder):
    rows, form = {}, 0
    for z, y in itertools.product(range(SIDE), repeat=2):
        below = rows[y - 1, z] if y else rows.get((y, z - 1), [0] * SIDE)
        behind = rows[y, z - 1] if z else below
        if coder.bit("as_below", form, below == behind):
            rows[y, z], form = below, 0
        elif below != behind and coder.bit("as_behind", form):
            rows[y, z], form = behind, 1
        else:
            rows[y, z], form = spell_row(coder, below, behind), 2
    return {(x, y, z): row[x] for (y, z), row in rows.items() for x in range(SIDE)}


def moved(point, axis, distance):
    return tuple(part + distance * (i == axis) for i, part in enumerate(point))


def find_reference(crossings, p, a):
    others = [b for b in range(3) if b != a]
    edges = ([(p, b) for b in others if b < a] + [(moved(p, b, -1), b) for b in others]
             + [(moved(moved(p, a, 1), b, -1), b) for b in others if b > a]
             + [(moved(p, b, -1), a) for b in others])
    for start, axis in edges:
        if (start, axis) in crossings:
            steps, normal = crossings[start, axis]
            r = moved([4096 * (start[i] - p[i]) for i in range(3)], axis, steps)
            return r, [-part if normal[a] < 0 else part for part in normal]
    return None, moved((0, 0, 0), a, 511)


def predict(n, r, m, a):
    lengths = [math.isqrt(sum(part * part for part in normal)) for normal in (n, m)]
    s = [n[i] * lengths[1] + m[i] * lengths[0] for i in range(3)]
    if r is None or s[a] <= 0:
        return 2048
    return min(max(sum(s[i] * r[i] for i in range(3)) // s[a], 1), 4095)


def decode(snapshot):
    """Materials by local point, and (steps, normal) by point and axis, in the order of coding."""
    coder = Coder(snapshot)
    materials, crossings, exact, length = read_materials(coder), {}, [False, False], 0
    last, repeats = {}, [(False, False)] * 3

    def residual(which):
        nonlocal length
        length = coder.tree(4, "length", which, length)
        sign, size = -1 if length and coder.bit() else 1, min(length, 1)
        for _ in range(length - 1):
            size = 2 * size + coder.bit()
        return sign * size

    for p, a in itertools.product(materials, range(3)):
        if materials.get(moved(p, a, 1), materials[p]) == materials[p]:
            continue
        beside = [crossings[moved(p, b, -1), a] for b in range(3)
                  if b != a and (moved(p, b, -1), a) in crossings]
        twin = beside[0] if beside else last.get(a)
        repeats[a] = repeats[a][1], bool(twin) and coder.bit("repeat", bool(beside), *repeats[a])
        if repeats[a][1]:
            last[a] = crossings[p, a] = twin
            continue
        r, m = find_reference(crossings, p, a)
        exact = [exact[1], coder.bit("exact", *exact)]
        n = list(m)
        if not exact[1]:
            n[(a + 1) % 3] += residual("u")
            n[(a + 2) % 3] += residual("v")
            n[a] = 511 - abs(n[(a + 1) % 3]) - abs(n[(a + 2) % 3])
        crossings[p, a] = predict(n, r, m, a) + (0 if exact[1] else residual("steps")), n
        last[a] = crossings[p, a]
    assert not coder.rest
    return materials, crossings
