/** What differs between browsers and Node, for browsers and their workers. */

export async function readModule(url: URL): Promise<BufferSource> {
  const reply = await fetch(url);
  if (!reply.ok) throw new Error(`${url} answered ${reply.status}; serve karst.wasm there`);
  return reply.arrayBuffer();
}

export function randomBytes(count: number): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(count));
}

export function openSocket(url: string, protocol: string): WebSocket {
  return new WebSocket(url, protocol);
}
