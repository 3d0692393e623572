/** The terrain's worker of the offline page. It has the world too, and stores each edit. */

import { KarstError, LocalWorld } from "karst";
import { serveTerrain } from "karst/serve";
import { answerCalls } from "./calls.js";
import { readSave, writeSave } from "./shelf.js";

const LOCK_WAIT_MS = 3000; // for the worker of a page that is being reloaded

/** Two tabs would append to one save. The lock lasts as long as the worker. */
function lock(name: string): Promise<void> {
  const detail = `"${name}" is open in another tab; close that one`;
  return new Promise((resolve, reject) => {
    const hold = (): Promise<void> => new Promise(() => resolve());
    if (!navigator.locks) return resolve(); // browsers keep locks from pages on plain HTTP
    navigator.locks
      .request(`karst ${name}`, { signal: AbortSignal.timeout(LOCK_WAIT_MS) }, hold)
      .catch(() => reject(new KarstError({ status: 409, detail })));
  });
}

serveTerrain(async (replica, { world: name, author, wasm }) => {
  await lock(name);
  const world = await LocalWorld.load(await readSave(name), { wasm: new URL(wasm) });
  const connection = world.connect(replica);

  // An edit is answered once it is stored. After a write has failed, the next is of everything.
  let canAppend = false;
  let writing: Promise<unknown> = Promise.resolve();
  const write = async (): Promise<void> => {
    const changes = canAppend ? world.saveChanges() : { offset: 0, bytes: await world.save() };
    canAppend = false;
    if (changes.bytes.length > 0) await writeSave(name, changes);
    canAppend = true;
  };
  const stored = async (edit: Promise<number>): Promise<number> => {
    const rev = await edit;
    await (writing = writing.then(write, write));
    return rev;
  };

  const submit: typeof connection.submit = (ops) => stored(connection.submit(ops));
  answerCalls(name, {
    ops: submit,
    undo: () => stored(world.undo(author)),
    redo: () => stored(world.redo(author)),
    save: () => {
      const saved = writing.catch(() => {}).then(() => world.save());
      writing = saved.finally(() => (canAppend = false)); // changes now follow the download
      return saved;
    },
  });
  return { submit, wireBytes: 0 };
});
