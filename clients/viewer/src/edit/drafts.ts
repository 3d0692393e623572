/** The kinds of text that the editor takes, each with examples and the request that it becomes. */

import type { Presets } from "../daemon.js";
import { boxOf, cubeAround, type Dab, vectorOf } from "./dab.js";

export interface Draft {
  name: string;
  help: string;
  /** By name. Those in JSON have the dab's place written into them. */
  examples(presets: Presets, dab: Dab): Record<string, string>;
  /** The operation around the text. Without it, the text is the request. */
  wrap?(text: string, dab: Dab): object;
}

const EXPRESSION_REACH = 48;
const RULES_REACH = 32;
const LINE_WIDTH = 58;

/** JSON with each value on one line if it fits. */
function pretty(value: unknown, indent = ""): string {
  const text = JSON.stringify(value, null, 1).replace(/([[{])\n\s*|\n\s*([\]}])/g, "$1$2");
  const line = text.replace(/\n\s*/g, " ");
  if (typeof value !== "object" || !value || indent.length + line.length <= LINE_WIDTH) return line;
  const isList = Array.isArray(value);
  const items = Object.entries(value).map(
    ([name, item]) =>
      `${indent}  ${isList ? "" : `${JSON.stringify(name)}: `}${pretty(item, `${indent}  `)}`,
  );
  return `${isList ? "[" : "{"}\n${items.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

function presetTexts(
  presets: Presets[string] = {},
  write: (fields: Record<string, unknown>) => string,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(presets).map(([name, preset]) => {
      const fields = { ...preset };
      delete fields.description;
      return [name, write(fields)];
    }),
  );
}

function rulesDraft(op: string, name: string): Draft {
  return {
    name,
    help: "The bounds were set around the middle of the view when you chose the example.",
    examples: (presets, { point }) =>
      presetTexts(presets[op], (fields) =>
        pretty({ op, bounds: boxOf(cubeAround(point, RULES_REACH)), ...fields }),
      ),
  };
}

function expressionWrap(op: string): Draft["wrap"] {
  return (expr, { point, material }) => ({
    op,
    expr,
    material,
    translate: vectorOf(point),
    bounds: boxOf(cubeAround(point, EXPRESSION_REACH)),
  });
}

const AROUND_MIDDLE = `0,0,0 is the ground in the middle of the view; it reaches ${EXPRESSION_REACH} voxels.`;

export const DRAFTS: Draft[] = [
  {
    name: "Operation",
    help: "One operation, an array of them, or JSON Lines: the body of POST ops.",
    examples: (_, { point }) => {
      const translate = vectorOf(point.clone().round());
      const children = [
        { op: "box", min: [-14, -4, -4], max: [14, 26, 4] },
        { op: "cylinder", from: [0, 8, -5], to: [0, 8, 5], radius: 9 },
        { op: "box", min: [-9, -5, -5], max: [9, 8, 5] },
      ];
      return {
        gate: pretty({ op: "difference", translate, children }),
        crater: pretty({ op: "sphere", center: translate, radius: 18, material: "air" }),
        erosion: pretty({ op: "erode", kind: "hydraulic", bounds: boxOf(cubeAround(point, 64)) }),
      };
    },
  },
  {
    name: "Density",
    help: `Solid where it is at most 0. ${AROUND_MIDDLE}`,
    examples: () => ({
      spire:
        "# A weathered pillar.\nwidth = 13 - 0.22 * y + 2 * sin(y * 0.35);\n" +
        "rough = 3 * fbm3(x * 0.08, y * 0.08, z * 0.08, 3);\n" +
        "smax(length(x, z) - width + rough, y - 42, 4)",
      boulder: "length(x, 1.3 * y, z) - 12\n  - 7 * worley3(x * 0.07, y * 0.07, z * 0.07)",
    }),
    wrap: expressionWrap("density"),
  },
  {
    name: "Heightmap",
    help: `The height at x and z. ${AROUND_MIDDLE}`,
    examples: () => ({
      volcano:
        "r = length(x, z) + 3 * noise2(x * 0.1, z * 0.1);\nsmin(44 - 1.2 * r, 14 + 1.6 * r, 4)",
    }),
    wrap: expressionWrap("heightmap"),
  },
  {
    name: "Shape grammar",
    help: "It is built on the ground in the middle of the view.",
    examples: (presets) => presetTexts(presets.shape_grammar, ({ source }) => String(source)),
    wrap: (source, { point, seed }) => ({
      op: "shape_grammar",
      source,
      seed,
      translate: vectorOf(point.clone().round()),
    }),
  },
  rulesDraft("voxel_grammar", "Voxel grammar"),
  rulesDraft("automaton", "Automaton"),
];
