// Joins a world, digs where a ray meets the ground, and proves that it agrees with the daemon.
//
//     node dig.mjs http://127.0.0.1:7340 WORLD [TOKEN]
import { Connection, Replica } from "karst";

const [url, world, token] = process.argv.slice(2);
const replica = await Replica.create({ author: "digger" });
replica.setBox({ min: [-32, -128, -32], max: [31, 127, 31] });

let triangles = 0;
replica.onEvents((events) => {
  for (const event of events) {
    if (event.kind === "changed") triangles += replica.mesh(event.chunk).indices.length / 3;
  }
});

const connection = new Connection(replica, { url, world, token });
await connection.settled();

const ground = () => replica.raycast([0, 127, 0], [0, -1, 0], 250);
const { position } = ground();
const durable = connection.submit({ op: "sphere", center: position, radius: 6, material: "air" });
console.log(
  `the ground was at ${position[1].toFixed(1)}, and is now at ${ground().position[1].toFixed(1)}`,
);
console.log(`the daemon logged the dig as revision ${await durable}`);

replica.check();
await connection.settled();
console.log(`meshed ${triangles} triangles, with ${replica.progress.mismatches} mismatches`);
connection.close();
