// The JavaScript half of test_swarm.py: runs the plans on standard input, one replica for each.
// It says when every edit is in, and at a second line checks and prints each replica's hashes.
import { createInterface } from "node:readline";
import { Connection, Replica } from "../../build/js/dist/index.js";

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const { url, world, plans, window, chunks } = JSON.parse((await lines.next()).value);
const boxOf = (corners) => ({ min: corners.slice(0, 3), max: corners.slice(3) });

async function play({ author, box, steps }) {
  const replica = await Replica.create({ author, checksPerHeartbeat: 0 });
  const answers = [];
  replica.onEvents((events) => answers.push(...events.filter((event) => "edit" in event)));
  const nextPoll = () =>
    new Promise((resolve) => {
      const stop = replica.onEvents(() => resolve(stop()));
    });
  replica.setBox(boxOf(box));
  let connection = new Connection(replica, { url, world });
  await connection.settled();
  for (const step of steps) {
    while (replica.progress.editsDue >= window) await nextPoll();
    replica.edit(step.edit);
    if (step.box) replica.setBox(boxOf(step.box));
    if (step.drop) {
      connection.close();
      connection = new Connection(replica, { url, world, budget: 4 });
    }
  }
  await connection.settled();
  return { replica, connection, answers };
}

const players = await Promise.all(plans.map(play));
console.log("played");
await lines.next();
const results = [];
for (const [number, { replica, connection, answers }] of players.entries()) {
  replica.check();
  await connection.settled();
  const hashes = chunks[number].map((chunk) => replica.hash(chunk));
  results.push({
    hashes,
    mismatches: replica.progress.mismatches,
    revs: answers.map((answer) => answer.rev),
  });
  connection.close();
}
console.log(JSON.stringify(results));
