// Loaded before an earlier release's code, which was written for a later Node than Debian's own.
import { webcrypto } from "node:crypto";

// Node 18 has no such global.
globalThis.crypto ??= webcrypto;

// Node 20.19 ends a reply's body when a clone of it is collected.
const clones = [];
const clone = Response.prototype.clone;
Response.prototype.clone = function () {
  clones.push(clone.call(this));
  return clones.at(-1);
};
