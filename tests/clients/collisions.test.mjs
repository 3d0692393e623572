// A replica's collisions in WebAssembly, against the daemon's and against Rapier.
// test_collisions.py starts the daemon, and names a world of dug ground around a point.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import RAPIER from "@dimforge/rapier3d-compat";
import { Connection, Replica } from "../../build/js/dist/index.js";

const { url, world, middle, shapes, sweeps, overlaps, nearests, walk } = JSON.parse(
  readFileSync(process.env.KARST_TEST_CASE, "utf8"),
);
const at = (...offset) => middle.map((part, axis) => part + offset[axis]);
const offsets = [-1, 0].flatMap((x) => [-1, 0].flatMap((y) => [-1, 0].map((z) => [x, y, z])));
const chunks = offsets.map((offset) => middle.map((part, axis) => part / 32 + offset[axis]));

const replica = await Replica.create();
replica.setBox({ min: at(-32, -32, -32), max: at(31, 31, 31) });
const connection = new Connection(replica, { url, world });
await connection.settled();
connection.close();
const names = replica.materials.map(({ name }) => name);
const plain = (numbers) => numbers.map((number) => number + 0); // JSON has no negative zero

function assertSame(ours, theirs) {
  assert.equal(ours.kind, ["none", "surface", "inside"][theirs.hit + theirs.inside]);
  if (!theirs.hit) return;
  assert.equal(names[ours.material], theirs.material);
  assert.deepEqual(
    plain([ours.distance, ...ours.position, ...ours.normal]),
    plain([theirs.distance, ...theirs.position, ...theirs.normal]),
  );
}

/** The triangles of meshes, each as three points counted from the middle. */
function trianglesOf(meshes) {
  return meshes.flatMap(({ origin, positions, indices }) => {
    const point = (i) => origin.map((part, axis) => part - middle[axis] + positions[3 * i + axis]);
    const corners = Array.from(indices, point);
    return Array.from({ length: indices.length / 3 }, (_, i) => corners.slice(3 * i, 3 * i + 3));
  });
}

/** The edges that no triangle runs back along. */
function openEdges(triangles) {
  const edges = triangles.flatMap((ends) => ends.map((end, i) => [end, ends[(i + 1) % 3]]));
  const known = new Set(edges.map(([a, b]) => `${a} ${b}`));
  return edges.flatMap(([a, b]) => (known.has(`${b} ${a}`) ? [] : [`${a} ${b}`])).sort();
}

/** How far Rapier moves each free shape, against these meshes. */
async function rapierCaster(meshes) {
  await RAPIER.init();
  const points = Float32Array.from(trianglesOf(meshes).flat(2));
  const indices = Uint32Array.from({ length: points.length / 3 }, (_, index) => index);
  const physics = new RAPIER.World({ x: 0, y: 0, z: 0 });
  physics.createCollider(RAPIER.ColliderDesc.trimesh(points, indices));
  physics.step();
  const vector = ([x, y, z]) => ({ x, y, z });
  return ({ from, to = from, radius, direction, max_distance }) => {
    const centre = from.map((part, axis) => (part + to[axis]) / 2 - middle[axis]);
    const half = (to[1] - from[1]) / 2;
    const shape = half ? new RAPIER.Capsule(half, radius) : new RAPIER.Ball(radius);
    const upright = { x: 0, y: 0, z: 0, w: 1 };
    const hit = physics.castShape(
      vector(centre),
      upright,
      vector(direction),
      shape,
      0,
      max_distance,
      true,
    );
    return hit?.time_of_impact ?? max_distance;
  };
}

const sweep = (shape, more = 0) =>
  replica.sweep({ ...shape, radius: shape.radius + more, maxDistance: shape.max_distance });

test("it gives the daemon's bits", () => {
  shapes.forEach((shape, index) => {
    assertSame(sweep(shape), sweeps[index]);
    assertSame(replica.nearest(shape.from, 12), nearests[index]);
    const [ours, theirs] = [replica.overlap(shape), overlaps[index]];
    assert.equal(ours.kind, theirs.hit ? "surface" : "none");
    if (theirs.hit)
      assert.deepEqual(
        plain([ours.depth, ...ours.normal]),
        plain([theirs.depth, ...theirs.normal]),
      );
  });
});

test("it walks to the same bits as libkarst", () => {
  let position = walk.start;
  for (const [index, motion] of walk.motions.entries()) {
    const moved = replica.move({ position, motion, radius: 0.4, height: 1.8, stepHeight: 0.6 });
    assert.deepEqual([moved.position, moved.onGround, moved.hitWall], walk.steps[index]);
    position = moved.position;
  }
});

// At a grazing angle a hair decides how far a shape goes, so this compares the shapes' thickness.
for (const [name, meshOf, within] of [
  ["mesh", (chunk) => replica.mesh(chunk), 0.02],
  ["collider", (chunk) => replica.collider(chunk), 0.2],
])
  test(`Rapier stops where it does, on each chunk's ${name}`, async () => {
    const cast = await rapierCaster(chunks.map(meshOf));
    const free = shapes.filter((shape) => sweep(shape, within).kind !== "inside");
    assert.ok(free.filter((shape) => sweep(shape).kind === "surface").length > 30);
    for (const shape of free) {
      assert.ok(sweep(shape, within).distance <= cast(shape) + 1e-3);
      assert.ok(sweep(shape, -within).distance >= cast(shape) - 1e-3);
    }
  });

test("colliders have few triangles, and meet whatever their errors", () => {
  const drawn = trianglesOf(chunks.map((chunk) => replica.mesh(chunk)));
  const kept = trianglesOf(chunks.map((chunk, i) => replica.collider(chunk, { error: i / 20 })));
  assert.deepEqual(openEdges(kept), openEdges(drawn));
  assert.ok(trianglesOf(chunks.map((chunk) => replica.collider(chunk))).length < drawn.length / 2);
  assert.throws(() => replica.collider([9, 9, 9]), { status: 404 });
});

test("an island's mesh is closed, and is the part of the drawn one that it makes", () => {
  const [island, speck, ...rest] = replica.islands({ min: at(-12, 9, -12), max: at(12, 30, 12) });
  assert.deepEqual([names[island.material], speck.samples, rest], ["sand", 1, []]);
  assert.ok(Math.abs(island.volume / ((4 / 3) * Math.PI * 3.5 ** 3) - 1) < 0.03);
  const triangles = trianglesOf([replica.islandMesh(island)]);
  assert.deepEqual(openEdges(triangles), []);
  const drawn = trianglesOf(chunks.map((chunk) => replica.mesh(chunk)));
  const itsOwn = drawn.filter(([[x, y, z]]) => Math.hypot(x - 0.2, y - 20, z) < 3.7);
  assert.deepEqual(triangles.map(String).sort(), itsOwn.map(String).sort());
  replica.edit(island.remove);
  assert.throws(() => replica.islandMesh(island), { status: 404 });
  assert.equal(replica.islandMesh(speck).indices.length, 36);
});

test("bulk samples are the single ones", () => {
  const points = [...shapes.map(({ from }) => from), at(0, 99, 0)];
  const singles = points.map((point) => replica.sample(point) ?? -1);
  assert.deepEqual([...replica.samples(points)], singles);
  assert.deepEqual([...replica.samples(Float64Array.from(points.flat()))], singles);
  const voxels = replica.voxels({ min: at(-2, -9, -3), max: at(1, 2, 1) });
  const point = (i) => at(Math.floor(i / 60) - 2, (Math.floor(i / 5) % 12) - 9, (i % 5) - 3);
  assert.deepEqual(
    [...voxels],
    Array.from({ length: 240 }, (_, index) => replica.sample(point(index))),
  );
  assert.throws(() => replica.voxels({ min: middle, max: at(40, 0, 0) }), { status: 404 });
});

test("it says what it cannot know, and names bad arguments", () => {
  const ball = { from: at(20, 25, 20), radius: 1 };
  const away = replica.sweep({ ...ball, direction: [1, 0, 0] });
  assert.ok(away.kind === "unknown" && away.distance >= 8 && away.distance <= 11);
  assert.equal(replica.overlap({ ...ball, radius: 12 }).kind, "unknown");
  assert.equal(replica.nearest(ball.from).kind, "unknown");
  const body = { position: ball.from, motion: [1e6, 0, 0], radius: 0.5, height: 2 };
  const moved = replica.move(body);
  assert.ok(moved.isUnknown && moved.position[0] < middle[0] + 32);
  assert.throws(() => replica.overlap({ ...ball, radius: NaN }), { pointer: "/radius" });
  assert.throws(() => replica.move({ ...body, height: 0.9 }), { pointer: "/height" });
  assert.throws(() => replica.move({ ...body, motion: [NaN, 0, 0] }), { pointer: "/motion" });
  assert.throws(() => replica.sweep(ball), /direction must be/);
});
