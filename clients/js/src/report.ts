/** Reading a karst_edit_report. */

import type { Report } from "./types.js";
import type { Wasm } from "./wasm.js";

export function readReport(wasm: Wasm, at: number): Report {
  const report = wasm.struct(at);
  const [isReplaced, isCounted, length] = [report.bool(), report.bool(), report.u32()];
  const items = wasm.struct(report.u32());
  const amounts = Array.from({ length }, () => ({
    removed: items.u64(),
    added: items.u64(),
    material: items.i32(),
    name: wasm.text(items.u32()),
  }));
  const byName = (side: "removed" | "added"): Record<string, number> =>
    Object.fromEntries(amounts.filter((each) => each[side]).map((each) => [each.name, each[side]]));
  return { removed: byName("removed"), added: byName("added"), isReplaced, isCounted };
}
