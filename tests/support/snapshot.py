"""Decoders of snapshots and patches, written from docs/reference/sync.md and horizon-sync.md to
show that those suffice."""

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

    def even(self, count):
        return sum(self.bit() << place for place in reversed(range(count)))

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


class Crossings:
    """Reads one at a time into `read`, from which it also predicts."""

    def __init__(self, coder):
        self.coder, self.read, self.last = coder, {}, {}
        self.exact, self.length, self.repeats = [False, False], 0, [(False, False)] * 3

    def residual(self, which):
        self.length = self.coder.tree(4, "length", which, self.length)
        sign, size = -1 if self.length and self.coder.bit() else 1, min(self.length, 1)
        for _ in range(self.length - 1):
            size = 2 * size + self.coder.bit()
        return sign * size

    def predicted(self, p, a, grain, run):
        r, m = find_reference(self.read, p, a)
        self.exact = [self.exact[1], self.coder.bit("exact", *self.exact)]
        n = [int(part / grain) * grain for part in m]
        if not self.exact[1]:
            n[(a + 1) % 3] += grain * self.residual("u")
            n[(a + 2) % 3] += grain * self.residual("v")
        n[a] = 511 - abs(n[(a + 1) % 3]) - abs(n[(a + 2) % 3])
        steps = predict(m if self.exact[1] else n, r, m, a) // run * run + run // 2
        return steps + (0 if self.exact[1] else run * self.residual("steps")), n

    def next(self, p, a, grain=1, run=1):
        beside = [self.read[moved(p, b, -1), a] for b in range(3)
                  if b != a and (moved(p, b, -1), a) in self.read]
        twin = beside[0] if beside else self.last.get(a)
        repeats = bool(twin) and self.coder.bit("repeat", bool(beside), *self.repeats[a])
        self.repeats[a] = self.repeats[a][1], repeats
        self.last[a] = twin if repeats else self.predicted(p, a, grain, run)
        return self.last[a]


def crossed_edges(materials):
    return [(p, a) for p, a in itertools.product(materials, range(3))
            if materials.get(moved(p, a, 1), materials[p]) != materials[p]]


def decode(snapshot):
    """Materials by local point, and (steps, normal) by point and axis, in the order of coding."""
    coder = Coder(snapshot)
    materials, crossings = read_materials(coder), Crossings(coder)
    for edge in crossed_edges(materials):
        crossings.read[edge] = crossings.next(*edge)
    assert not coder.rest
    return materials, crossings.read


def patch_materials(coder, old, spans):
    """Gives the new ones, and the samples of the marked rows."""
    new, marked, listed, last_solid = dict(old), set(), set(), 0
    for z, y in itertools.product(spans[2], spans[1]):
        if not coder.bit("row", (y - 1, z) in marked, (y, z - 1) in marked):
            continue
        marked.add((y, z))
        for p in [(x, y, z) for x in spans[0]]:
            listed.add(p)
            near = [moved(p, axis, -1) if p[axis] else p for axis in (0, 2, 1)]
            if not coder.bit("differs", old[p] == 0, sum(new[q] != old[q] for q in near),
                             sum(new[q] != old[p] for q in near)):
                continue
            guesses = [0, *(new[q] for q in near), last_solid]
            right = (guess for place, guess in enumerate(guesses)
                     if guess not in [old[p], *guesses[:place]]
                     and coder.bit("guess", place, old[p] == 0))
            new[p] = next(right, None)
            new[p] = coder.tree(8, "material") if new[p] is None else new[p]
            last_solid = new[p] or last_solid
    return new, listed


def square(steps, a):
    return steps, list(moved((0, 0, 0), a, 511))


class NewCrossings(Crossings):
    """Those of a patch."""

    def __init__(self, coder):
        super().__init__(coder)
        self.recent, self.was_square, self.was_rounded = [], False, False

    def next_new(self, p, a):
        near = [self.read.get((moved(p, b, -1), a)) for b in range(3) if b != a]
        beside = [crossing for crossing in near if crossing and crossing[1][a] == 511]
        if beside and self.coder.bit("as_beside", a):
            return beside[0]
        self.was_square = self.coder.bit("square", bool(beside), self.was_square)
        if not self.was_square:
            self.was_rounded = self.coder.bit("rounded", self.was_rounded)
            return self.next(p, a, *((7, 16) if self.was_rounded else (1, 1)))
        steps = next((steps for place, steps in enumerate(self.recent)
                      if self.coder.bit("recent", place)), None) or self.coder.even(12)
        self.recent = [steps, *(other for other in self.recent if other != steps)][:12]
        return square(steps, a)


def apply_patch(old, old_crossings, patch):
    """Takes and gives what decode() gives."""
    coder = Coder(patch + bytes(8))
    ends = [coder.even(6) for _ in range(6)]
    new, listed = patch_materials(coder, old, [range(ends[i], ends[i + 1] + 1) for i in (0, 2, 4)])
    surface, crossings, kept = NewCrossings(coder), {}, (False, False)
    for p, a in crossed_edges(new):
        q, had = moved(p, a, 1), old_crossings.get((p, a))
        is_buried, middle = bool(new[p] and new[q]), square(2048, a)
        if had and p in listed:
            kept = kept[1], coder.bit("kept", is_buried, (old[p], old[q]) != (new[p], new[q]), kept)
        if p not in listed or had and kept[1]:
            crossings[p, a] = had or middle
        elif is_buried and coder.bit("middle"):
            crossings[p, a] = middle
        else:
            crossings[p, a] = surface.next_new(p, a)
        if not is_buried:
            surface.read[p, a] = crossings[p, a]
    return new, crossings
