/**
 * The shapes of the daemon's JSON replies, by which they are told from anyone else's.
 *
 * A shape is an example of the reply. A value fits if it has the same type: an object needs the
 * example's members and may have more, and each item of an array must fit the example's first, if
 * it has one.
 */

export const SHAPES = {
  about: { name: "", version: "", mesher: { kind: "" } },
  presets: { world: {}, shape_grammar: {} },
  world: { name: "", id: "", rev: 0, materials: [] },
  worlds: { worlds: [{ name: "", id: "", rev: 0 }] },
  asset: { id: "", kind: "", warnings: [""] },
  appended: { first: 0, rev: 0 },
  logPage: { rev: 0, next: 0, ops: [{ rev: 0, op: {} }] },
  heights: { shape: [0], data: [] },
};

export function fits(value: unknown, shape: unknown): boolean {
  if (Array.isArray(shape))
    return Array.isArray(value) && shape.every((one) => value.every((item) => fits(item, one)));
  if (typeof value !== typeof shape || value === null) return false;
  if (typeof shape !== "object") return true;
  const members = value as Record<string, unknown>;
  return Object.entries(shape!).every(([name, member]) => fits(members[name], member));
}
