// Follows each URL with a real EventSource until it is closed, and prints the ids that each gave.
import { EventSource } from "eventsource";

const RETRY = new TextEncoder().encode("retry: 10\n\n");

/** Shortens the pause before a reconnection, as a server may. */
async function hurriedFetch(url, options) {
  const reply = await fetch(url, options);
  if (reply.status !== 200) return reply;
  const hurry = new TransformStream({ start: (stream) => stream.enqueue(RETRY) });
  return new Response(reply.body.pipeThrough(hurry), reply);
}

function follow(url) {
  const ids = [];
  const source = new EventSource(url, { fetch: hurriedFetch });
  source.onmessage = (event) => ids.push(Number(event.lastEventId));
  return new Promise((resolve) => {
    source.onerror = () => source.readyState === source.CLOSED && resolve(ids);
  });
}

console.log(JSON.stringify(await Promise.all(process.argv.slice(2).map(follow))));
