/** The URL's fragment, which holds the world, the camera and the view's settings. */

const WRITE_MS = 400; // browsers refuse to rewrite the URL much more often

let values = new URLSearchParams(location.hash.slice(1));
let timer: number | undefined;

function fragment(parameters: URLSearchParams): string {
  return `#${String(parameters).replaceAll("%2C", ",")}`;
}

export function readAddress(name: string): string | null {
  return values.get(name);
}

/** Null leaves it out. */
export function writeAddress(name: string, value: string | null): void {
  if (value === null) values.delete(name);
  else values.set(name, value);
  timer ??= setTimeout(() => {
    timer = undefined;
    history.replaceState(null, "", fragment(values));
  }, WRITE_MS);
}

/** Keeps the view's settings, but not the place or the time. */
export function openWorld(name: string): void {
  const next = new URLSearchParams(values);
  for (const local of ["pose", "at"]) next.delete(local);
  next.set("world", name);
  clearTimeout(timer);
  history.pushState(null, "", fragment(next));
  location.reload();
}

/** Hears when the user changes the fragment. Another world needs the page to start afresh. */
export function watchAddress(listener: () => void): void {
  addEventListener("hashchange", () => {
    const world = values.get("world");
    values = new URLSearchParams(location.hash.slice(1));
    if (values.get("world") === world) listener();
    else location.reload();
  });
}
