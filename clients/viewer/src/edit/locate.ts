/** Finds the place in a text that a problem document points at. */

import type { Problem } from "karst";

export type Span = [start: number, end: number];

interface Found {
  span: Span;
  /** The name before it, if it is a member. */
  key?: Span;
}

const BAD_SYNTAX = /^not valid JSON at line (\d+), column (\d+)/;
const UNKNOWN_FIELD = /unknown field|has no field/;
const TOKEN = /"(?:[^"\\]|\\.)*"|[{}[\]]|[^\s{}[\],:"]+/g;

/** The span of every value in valid JSON or JSON Lines, by pointer from a list of the top values. */
function mapJson(text: string): Map<string, Found> {
  const found = new Map<string, Found>();
  const open = [{ pointer: "", isObject: false, count: 0 }];
  let key: Span | undefined;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const span: Span = [index, index + token.length];
    const parent = open[open.length - 1];
    if (token === "}" || token === "]") {
      open.pop();
    } else if (parent.isObject && !key) {
      key = span;
    } else {
      const name: string = key ? JSON.parse(text.slice(...key)) : String(parent.count++);
      const pointer = `${parent.pointer}/${name.replaceAll("~", "~0").replaceAll("/", "~1")}`;
      found.set(pointer, { span, key });
      key = undefined;
      if (token === "{" || token === "[") open.push({ pointer, isObject: token === "{", count: 0 });
    }
  }
  return found;
}

/** The word or the character at an offset; the last one, for an offset at the end of a line. */
function wordAt(text: string, offset: number): Span {
  for (const { 0: word, index } of text.matchAll(/[\w.]+|\S/gu)) {
    if (index <= offset && offset < index + word.length) return [index, index + word.length];
  }
  const end = text.slice(0, offset).trimEnd().length;
  return [Math.max(0, end - 1), end];
}

function offsetOf(text: string, line: number, column: number): number {
  const lines = text.split("\n");
  const before = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, 0);
  return before + [...(lines[line - 1] ?? "")].slice(0, Math.max(0, column - 1)).join("").length;
}

/** In an expression or a grammar that was sent as one string. */
export function locateInSource(text: string, { line, column }: Problem): Span | null {
  return line > 0 ? wordAt(text, offsetOf(text, line, column)) : null;
}

/** Where a line and a column of a string's value are written, allowing for its escapes. */
function locateInString(text: string, span: Span, line: number, column: number): Span {
  const written = text.slice(...span);
  const characters = written.match(/\\u.{4}|\\.|[^]/g)!;
  const offset = 1 + offsetOf(JSON.parse(written), line, column);
  return wordAt(text, span[0] + characters.slice(0, offset).join("").length);
}

export function locateInJson(text: string, problem: Problem): Span | null {
  const { pointer, line, column, detail } = problem;
  const [, badLine, badColumn] = BAD_SYNTAX.exec(detail) ?? [];
  if (badLine) return wordAt(text, offsetOf(text, Number(badLine), Number(badColumn)));
  if (!pointer && line === 0) return null;

  // A lone value is its own root. A field that is missing is shown at the object that lacks it.
  const values = mapJson(text);
  let path = values.has("/1") ? pointer : `/0${pointer}`;
  while (path && !values.has(path)) path = path.slice(0, path.lastIndexOf("/"));
  const found = values.get(path);
  if (!found) return null;

  const listedLine = values.get(`${path}/${line - 1}`);
  const source = listedLine ?? found;
  if (line > 0 && text[source.span[0]] === '"')
    return locateInString(text, source.span, listedLine ? 1 : line, column);
  return found.key && UNKNOWN_FIELD.test(detail) ? found.key : found.span;
}
