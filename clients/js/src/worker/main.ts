/** The worker of a Terrain whose world is on a daemon. */

import { Connection } from "../connection.js";
import { serveTerrain } from "./serve.js";

serveTerrain(
  async (replica, { url, world, token }) => new Connection(replica, { url, world, token }),
);
