/**
 * Where the files lie that the terrain's worker needs. Vite and webpack know this way of naming a
 * file, and copy it. With a bundler that does not, the two belong beside the bundle.
 */

export function workerUrl(): URL {
  return new URL("./karst-worker.js", import.meta.url);
}

export function wasmUrl(): URL {
  return new URL("./karst.wasm", import.meta.url);
}
