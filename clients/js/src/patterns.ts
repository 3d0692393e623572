/** The procedural textures: a tiling pattern for each kind of material, and which takes which. */

import type { Material } from "./types.js";

const SIZE = 256;
const BUMP = 5;
export const PALETTE_SIZE = 256;

function random(column: number, row: number, salt = 0): number {
  let bits = Math.imul(column + 1, 0x27d4eb2d) ^ Math.imul(row + 7, 0x165667b1) ^ (salt * 0x9e37);
  bits = Math.imul(bits ^ (bits >>> 15), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32 - 0.5;
}

function lerp(from: number, to: number, share: number): number {
  return from + (to - from) * share;
}

/** From 0 to 1, with no jump in its slope or its curvature at either end. */
function ease(share: number): number {
  return share * share * share * (share * (6 * share - 15) + 10);
}

/** Value noise within ±0.5 that tiles the unit square with this many cells. */
function noise(u: number, v: number, columns: number, rows: number): number {
  const [x, y] = [u * columns, v * rows];
  const [column, row] = [Math.floor(x), Math.floor(y)];
  const across = ease(x - column);
  const along = (at: number): number =>
    lerp(
      random(column % columns, at % rows, columns),
      random((column + 1) % columns, at % rows, columns),
      across,
    );
  return lerp(along(row), along(row + 1), ease(y - row));
}

function fractal(u: number, v: number, columns: number, rows: number, gain: number): number {
  let sum = 0;
  for (let scale = 1, weight = 1; Math.max(columns, rows) * scale < SIZE; scale *= 2) {
    sum += weight * noise(u + 0.37 / scale, v + 0.61 / scale, columns * scale, rows * scale);
    weight *= gain;
  }
  return sum;
}

function bricks(u: number, v: number): number {
  const [columns, rows] = [6, 12];
  const row = Math.floor(v * rows);
  const x = u * columns + (row % 2) / 2;
  const joint = Math.min(2 * Math.min(x % 1, 1 - (x % 1)), (v * rows) % 1, 1 - ((v * rows) % 1));
  const face = 0.25 * random(Math.floor(x) % columns, row) + 0.1 * fractal(u, v, 32, 32, 0.6);
  return joint < 0.07 ? -0.22 : 0.04 + face;
}

interface Pattern {
  /** Matches the name or a tag of the materials that take it. */
  words: RegExp;
  /** About zero; lighter where it is higher. */
  height(u: number, v: number): number;
}

/** Natural patterns are laid at two scales. The later ones are not, and start with the plainest. */
const NATURAL: Pattern[] = [
  {
    words: /stone|rock|slate|granite|basalt|\bore\b/,
    height: (u, v) =>
      0.1 + 0.2 * fractal(u, v, 3, 10, 0.62) - 0.42 * Math.abs(fractal(u, v, 4, 5, 0.52)),
  },
  { words: /grass|moss/, height: (u, v) => 0.075 * fractal(u, v, 8, 8, 0.88) },
  {
    words: /sand|snow|water|ice/,
    height: (u, v) =>
      0.016 * Math.sin(2 * Math.PI * (9 * v + 2 * u + 2.2 * noise(u, v, 4, 4))) +
      0.05 * fractal(u, v, 4, 4, 0.75),
  },
  { words: /dirt|soil|clay|mud|gravel/, height: (u, v) => 0.17 * fractal(u, v, 8, 8, 0.75) },
  { words: /wood|bark|plank/, height: (u, v) => 0.24 * fractal(u, v, 24, 3, 0.6) },
  { words: /lea[fv]|plant|foliage/, height: (u, v) => 0.3 * fractal(u, v, 16, 16, 0.65) },
];
const BUILT: Pattern[] = [
  { words: /plaster|metal/, height: (u, v) => 0.05 * fractal(u, v, 6, 6, 0.7) },
  { words: /brick|tile|masonry/, height: bricks },
];
const PATTERNS = [...NATURAL, ...BUILT];

export const PATTERN_SIZE = SIZE;
export const PATTERN_COUNT = PATTERNS.length;
export const FIRST_BUILT_LAYER = NATURAL.length;

function sample(height: Pattern["height"]): Float32Array {
  return new Float32Array(SIZE * SIZE).map((_, at) =>
    height((at % SIZE) / SIZE, Math.floor(at / SIZE) / SIZE),
  );
}

/** A layer for each pattern: its shade, its slope in u and v, and broad noise that all share. */
export function makePatterns(): Uint8Array {
  const texels = new Uint8ClampedArray(4 * SIZE * SIZE * PATTERNS.length);
  const blotches = sample((u, v) => 0.52 * fractal(u, v, 6, 6, 0.5));
  let at = 0;
  for (const pattern of PATTERNS) {
    const heights = sample(pattern.height);
    const height = (x: number, y: number): number =>
      heights[((y + SIZE) % SIZE) * SIZE + ((x + SIZE) % SIZE)];
    for (let y = 0; y < SIZE; y++) {
      for (let x = 0; x < SIZE; x++) {
        texels[at++] = 255 * (0.5 + height(x, y));
        texels[at++] = 255 * (0.5 + (BUMP * (height(x + 1, y) - height(x - 1, y))) / 2);
        texels[at++] = 255 * (0.5 + (BUMP * (height(x, y + 1) - height(x, y - 1))) / 2);
        texels[at++] = 255 * (0.5 + blotches[y * SIZE + x]);
      }
    }
  }
  return new Uint8Array(texels.buffer);
}

function layerOf({ name, tags }: Material): number {
  const layers = [name, ...tags].map((word) =>
    PATTERNS.findIndex(({ words }) => words.test(word.toLowerCase())),
  );
  return layers.find((layer) => layer >= 0) ?? FIRST_BUILT_LAYER;
}

/** A texel for each material: its sRGB colour, and its pattern's layer. */
export function makePalette(materials: readonly Material[]): Uint8Array {
  const texels = new Uint8Array(4 * PALETTE_SIZE);
  materials.forEach((material, id) => {
    const { color } = material;
    texels.set([color >> 16, (color >> 8) & 0xff, color & 0xff, layerOf(material)], 4 * id);
  });
  return texels;
}
