// The npm package's relay, reports and unsent predictions, against the daemon that is named.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Connection, Relay, Replica } from "../../build/js/dist/index.js";

const { KARST_TEST_URL: url, KARST_TEST_TOKEN: token } = process.env;
const headers = { Authorization: `Bearer ${token}` };
const [AIR, STONE] = [0, 1];
const dig = (x, radius) => ({ op: "sphere", center: [x, -16, 0], radius, material: "air" });
const SAMPLES_OF_RADIUS = { 2: 33, 3: 123, 4: 257 };

async function call(method, path, body) {
  const reply = await fetch(`${url}/v1/worlds/${path}`, { method, headers, body });
  assert.ok(reply.ok);
  return reply.text();
}

async function until(condition) {
  for (const end = Date.now() + 60_000; !condition(); await sleep(2)) assert.ok(Date.now() < end);
}

async function newPlayer() {
  const world = randomUUID();
  const generator = { op: "plane", point: [0, 0, 0], normal: [0, 1, 0], material: "stone" };
  await call("PUT", world, JSON.stringify({ generator }));
  const replica = await Replica.create({ author: "the admin" });
  const events = [];
  replica.setBox({ min: [-32, -32, -32], max: [31, -1, 31] });
  replica.onEvents((more) => events.push(...more));
  const answers = () => events.filter((event) => "edit" in event);
  return { world, replica, events, answers };
}

/** Gives the player a new relay, over a channel that is a pair of calls. */
async function relayFor(context, { world, replica }, options) {
  const send = (message) => {
    replica.receive(message);
    replica.poll();
    carry();
  };
  const relay = await Relay.create({ player: "zoë", send, ...options });
  const carry = () => replica.outgoing().forEach((message) => relay.fromPlayer(message));
  const stop = replica.onWork(carry);
  const close = () => {
    stop();
    relay.close();
  };
  context.after(close);
  replica.linkClosed();
  replica.linkOpened();
  carry();
  return { relay: relay.connect({ url, world, token }), close };
}

test("a relay passes, refuses and replaces, now or later", async (context) => {
  const player = await newPlayer();
  const { replica, answers, world } = player;
  const [calls, errors] = [[], []];
  const seed = 2n ** 62n + 1n;
  const verdicts = [
    () => "pass",
    () => sleep(20, { refuse: "too far" }),
    (edit) => ({ replace: { ...edit.ops[0], radius: 2 } }),
    () => undefined,
  ];
  const { relay } = await relayFor(context, player, {
    judge: (edit) => calls.push(edit) && verdicts.shift()(edit),
    onLogged: ({ rev, report }) => calls.push([rev, report.removed]),
    onRefused: (_, problem) => calls.push(problem.status),
    onError: (error) => errors.push(error.name),
  });
  await until(() => replica.progress.isSettled);
  for (const op of [dig(-20, 4), dig(-10, 4), { ...dig(0, 4), seed }, dig(10, 4)])
    replica.edit(op, { report: true });
  const holes = () => [-20, -10, 0, 10].map((x) => replica.sample([x + 3, -16, 0]));
  assert.deepEqual(holes(), [AIR, AIR, AIR, AIR]);
  await until(() => replica.progress.isSettled);
  await relay.idle();

  assert.deepEqual(holes(), [AIR, STONE, STONE, STONE]);
  const { player: name, ops, bounds, cost } = calls[0];
  assert.deepEqual([name, ops, calls[4].ops[0].seed], ["zoë", [dig(-20, 4)], seed]);
  assert.ok(bounds.min[0] <= -24 && bounds.max[0] >= -16 && bounds.max[0] < -10 && cost > 0);
  assert.deepEqual(
    calls.filter((_, index) => index % 2),
    [[1, { stone: SAMPLES_OF_RADIUS[4] }], 403, [2, { stone: SAMPLES_OF_RADIUS[2] }], 403],
  );
  assert.deepEqual(
    answers().map(({ report, problem }) => report?.isReplaced ?? problem.detail),
    [false, "too far", true, "the game server could not judge this edit"],
  );
  assert.deepEqual(errors, ["TypeError"]);
  assert.match(await call("GET", `${world}/ops`), new RegExp(`/zoë.*"seed":${seed}`));
});

test("a credit that could not be stored is offered to the next relay, once", async (context) => {
  const player = await newPlayer();
  const { replica, answers } = player;
  const [errors, credits] = [[], []];
  const first = await relayFor(context, player, {
    judge: () => "pass",
    onLogged: () => Promise.reject(new Error("the database is down")),
    onError: (error) => errors.push(error.message),
  });
  await until(() => replica.progress.isSettled);
  replica.edit(dig(0, 3));
  await until(() => errors.length);
  assert.deepEqual([answers(), first.relay.fromPlayer(new Uint8Array(1))], [[], false]);
  first.close();

  await relayFor(context, player, {
    judge: () => ({ refuse: "not any more" }),
    onLogged: ({ edit, rev, report }) => credits.push([edit, rev, report.removed]),
  });
  await until(() => replica.progress.isSettled);
  assert.deepEqual(credits, [[null, 1, { stone: SAMPLES_OF_RADIUS[3] }]]);
  assert.deepEqual(answers(), [{ kind: "accepted", edit: 1, rev: 1 }]);
});

test("a relay settles the edit of a player who has left", async (context) => {
  const player = await newPlayer();
  const revs = [];
  const { relay } = await relayFor(context, player, {
    judge: async () => {
      relay.playerLeft();
      await until(() => relay.progress.link === "down");
      return "pass";
    },
    onLogged: ({ rev }) => revs.push(rev),
  });
  await until(() => player.replica.progress.isSettled);
  player.replica.edit(dig(0, 3));
  await relay.idle();
  assert.deepEqual([revs, player.answers()], [[1], []]);
});

test("a channel that throws has ended, and its player's edit is still credited", async (context) => {
  const { replica, world } = await newPlayer();
  const [revs, errors] = [[], []];
  let isBroken = false;
  const { relay } = await relayFor(
    context,
    { replica, world },
    {
      send(message) {
        if (isBroken) throw new Error("the channel is closed");
        replica.receive(message);
        replica.poll();
        replica.outgoing().forEach((reply) => relay.fromPlayer(reply));
      },
      judge: async () => {
        isBroken = true;
        await call("POST", `${world}/ops`, JSON.stringify(dig(20, 2)));
        await until(() => errors.length);
        return "pass";
      },
      onLogged: ({ rev }) => revs.push(rev),
      onError: (error) => errors.push(error.message),
    },
  );
  await until(() => replica.progress.isSettled);
  replica.edit(dig(0, 3));
  await relay.idle();
  assert.deepEqual([revs, errors], [[2], ["the channel is closed"]]);
  assert.equal(relay.progress.hasPlayer, false);
});

test("areas and the horizon work behind a relay, across a new link", async (context) => {
  const player = await newPlayer();
  const { replica, world, events } = player;
  const options = { judge: () => "pass" };
  replica.setArea("camp", { min: [1000, -20, 0], max: [1010, -10, 10] });
  replica.setView({ eye: [0, 10, 0], radius: 256, detail: 2 });
  const first = await relayFor(context, player, options);
  await until(() => replica.progress.isSettled);
  first.close();
  events.length = 0;
  replica.edit(dig(1005, 4));
  await call("POST", `${world}/ops`, JSON.stringify(dig(200, 30)));
  await relayFor(context, player, options);
  await until(() => replica.progress.isSettled && replica.progress.rev === 2);
  const { hash } = JSON.parse(await call("GET", `${world}/chunks/31/-1/0`));
  assert.equal(replica.hash([31, -1, 0]), hash);
  assert.ok(events.some((event) => event.added?.some((piece) => piece.lod > 0)));
});

test("reports come with acceptance, and unsent predictions end cleanly", async (context) => {
  const { replica, world, events } = await newPlayer();
  const connection = new Connection(replica, { url, world, token });
  context.after(() => connection.close());
  await connection.settled();
  assert.deepEqual(await connection.submitWithReport({ ...dig(20, 2), material: "sand" }), {
    rev: 1,
    removed: { stone: SAMPLES_OF_RADIUS[2] },
    added: { sand: SAMPLES_OF_RADIUS[2] },
    isReplaced: false,
    isCounted: true,
  });

  const kept = replica.predict(dig(0, 4), 600_000);
  await connection.settled();
  events.length = 0;
  await call("POST", `${world}/ops`, JSON.stringify(dig(0, 4)));
  await until(() => replica.progress.rev === 2 && replica.progress.isSettled);
  assert.deepEqual(events, [{ kind: "ended", prediction: kept, rev: 2 }]);

  const lapsed = replica.predict(dig(-20, 4), 20);
  assert.equal(replica.sample([-20, -16, 0]), AIR);
  await until(() => events.some((event) => event.prediction === lapsed && event.rev === 0));
  await connection.settled();
  assert.equal(replica.sample([-20, -16, 0]), STONE);
  assert.equal(replica.endPrediction(lapsed), false);
});
