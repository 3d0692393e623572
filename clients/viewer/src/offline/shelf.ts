/** Saves in the browser's IndexedDB. Each is a file in pieces, keyed by its name and their offsets. */

import type { SavedChanges } from "karst";

const STORE = "pieces";

function open(): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open("karst-offline");
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

let database: Promise<IDBDatabase> | undefined;

/** Resolves once the transaction is committed. Those that write run in the order of the calls. */
async function transact<Result>(
  mode: IDBTransactionMode,
  work: (store: IDBObjectStore) => IDBRequest<Result>,
): Promise<Result> {
  const transaction = (await (database ??= open())).transaction(STORE, mode);
  const request = work(transaction.objectStore(STORE));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

function piecesFrom(name: string, offset: number): IDBKeyRange {
  return IDBKeyRange.bound([name, offset], [name, Infinity]);
}

export async function listSaves(): Promise<string[]> {
  const keys = await transact("readonly", (store) => store.getAllKeys());
  return [...new Set(keys.map((key) => (key as string[])[0]))];
}

export async function readSave(name: string): Promise<ArrayBuffer> {
  const pieces = await transact("readonly", (store) => store.getAll(piecesFrom(name, 0)));
  return new Blob(pieces).arrayBuffer();
}

export async function writeSave(name: string, { offset, bytes }: SavedChanges): Promise<void> {
  await transact("readwrite", (store) => {
    store.delete(piecesFrom(name, offset));
    return store.put(bytes, [name, offset]);
  });
}
