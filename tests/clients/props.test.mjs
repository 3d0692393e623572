// The npm package's props against those of a real daemon, which test_replica_props.py starts and names.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { Connection, Replica } from "../../build/js/dist/index.js";

const url = process.env.KARST_TEST_URL;
const WOOD = {
  generator: {
    op: "heightmap",
    expr: "12 + 6 * noise2(x * 0.02, z * 0.02)",
    material: "grass",
    bounds: { min: [-40, 0, -20], max: [460, 30, 50] },
  },
  props: [
    { name: "oak", spacing: 7, on: ["grass"], max_scale: 1.5 },
    { name: "tuft", spacing: 2, max_lod: 0, where: "random < 0.6" },
  ],
};
const dig = (x, radius) => ({ op: "sphere", center: [x, 12, 16], radius, material: "air" });

async function call(method, path, body) {
  const reply = await fetch(url + path, { method, body: body && JSON.stringify(body) });
  if (!reply.ok) assert.fail(await reply.text());
  return reply.json();
}

async function join(context) {
  const world = randomUUID();
  const path = `/v1/worlds/${world}`;
  await call("PUT", path, WOOD);
  const replica = await Replica.create();
  assert.deepEqual(replica.propNames, []);
  const connection = new Connection(replica, { url, world });
  context.after(() => connection.close());
  const propsOf = async (chunk, lod = 0) =>
    (await call("GET", `${path}/chunks/${chunk.join("/")}/props?lod=${lod}`)).props;
  return { replica, connection, path, propsOf };
}

test("a held chunk has the daemon's props, and a predicted dig's at once", async (context) => {
  const { replica, connection, propsOf } = await join(context);
  replica.setBox({ min: [0, 0, 0], max: [31, 31, 31] });
  await connection.settled();
  assert.deepEqual(replica.propNames, ["oak", "tuft"]);
  const before = replica.props([0, 0, 0]);
  assert.deepEqual(before, await propsOf([0, 0, 0]));

  replica.edit(dig(16, 9));
  replica.poll();
  const predicted = replica.props([0, 0, 0]);
  assert.equal(replica.progress.rev, 0);
  assert.notDeepEqual(predicted, before);
  await connection.settled();
  assert.deepEqual(predicted, await propsOf([0, 0, 0]));
  assert.throws(() => replica.props([9, 0, 0]), { status: 404 });
});

test("steps leave the daemon's props on every chunk of the view", async (context) => {
  const { replica, connection, path, propsOf } = await join(context);
  const drawn = new Map();
  replica.onEvents((events) => {
    for (const step of events.filter(({ kind }) => kind === "step")) {
      for (const id of step.removedProps) assert.ok(drawn.delete(id));
      for (const added of step.addedProps) drawn.set(added.id, added);
    }
  });
  const settledLists = async () => {
    replica.check();
    await connection.settled();
    const lists = [...drawn.values()].map(({ chunk, lod, props }) => [`${lod} ${chunk}`, props]);
    const expected = new Map();
    for (const { chunk, lod } of replica.layout()) {
      const props = await propsOf(chunk, lod);
      if (props.length > 0) expected.set(`${lod} ${chunk}`, props);
    }
    assert.equal(lists.length, expected.size);
    assert.deepEqual(new Map(lists), expected);
    return expected;
  };

  replica.setView({ eye: [0, 20, 0], radius: 450 });
  const before = await settledLists();
  await call("POST", `${path}/ops`, [dig(16, 9), dig(160, 14), dig(320, 20)]);
  const after = await settledLists();
  for (const key of ["0 0,0,0", "1 2,0,0", "2 2,0,0"]) {
    assert.ok(before.has(key) && after.has(key), key);
    assert.notDeepEqual(after.get(key), before.get(key), key);
  }
  replica.setView({ eye: [200, 20, 0], radius: 450 });
  await settledLists();
  replica.removeView();
  await connection.settled();
  assert.equal(drawn.size, 0);
});
