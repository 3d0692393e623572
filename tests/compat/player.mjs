// Joins a world with any release of the npm package, submits an edit, and prints how that ended.
//
//     node player.mjs PACKAGE URL WORLD BOX EDIT [OPCODE]
//
// BOX and EDIT are JSON. OPCODE replaces the edit's own on the wire, as a later release's would.
const [location, url, world, box, edit, opcode] = process.argv.slice(2);
const { Connection, Replica } = await import(location);
const EDIT_MESSAGE = 0x03;

const replica = await Replica.create();
const corners = JSON.parse(box);
replica.setBox({ min: corners.slice(0, 3), max: corners.slice(3) });
const hashes = {};
replica.onEvents((events) => {
  for (const { kind, chunk } of events) if (kind === "changed") hashes[chunk] = replica.hash(chunk);
});
if (opcode) {
  const outgoing = replica.outgoing.bind(replica);
  replica.outgoing = function* () {
    for (const message of outgoing())
      yield message[0] === EDIT_MESSAGE ? Uint8Array.from(message).fill(opcode, 1, 2) : message;
  };
}

const connection = new Connection(replica, { url, world });
try {
  await connection.settled();
  await connection.submit(JSON.parse(edit));
  replica.check();
  await connection.settled();
  console.log(JSON.stringify({ hashes, mismatches: replica.progress.mismatches }));
} catch (error) {
  console.log(JSON.stringify({ error: error.message }));
}
connection.close();
