/** The dock of tools, and the options of the one in hand. */

import type { Material } from "karst";
import type { Action } from "../edit/dab.js";
import type { Feature } from "../edit/features.js";
import { type Tool, TOOLS } from "../edit/tools.js";
import { byId, element } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";

function iconOf({ icon }: Tool): SVGElement {
  const [svg, path] = [document.createElementNS(SVG, "svg"), document.createElementNS(SVG, "path")];
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", icon);
  svg.append(path);
  return svg;
}

export class Toolbar {
  onChange: () => void = () => {};

  private readonly radios = TOOLS.map(() => element("input", { type: "radio", name: "tool" }));
  private readonly sizeField = byId<HTMLInputElement>("size");
  private readonly materialField = byId<HTMLSelectElement>("material");
  private readonly liquidField = byId<HTMLSelectElement>("liquid");
  private readonly featureField = byId<HTMLSelectElement>("feature");
  private readonly revisionField = byId<HTMLInputElement>("revision");
  private solids: readonly Material[] = [];

  constructor(private readonly features: readonly Feature[]) {
    byId("tools").append(
      ...TOOLS.map((tool, index) => {
        const properties = { className: "tool", title: `Key ${(index + 1) % 10}` };
        return element("label", properties, this.radios[index], iconOf(tool), tool.name);
      }),
    );
    for (const label of new Set(features.map(({ group }) => group))) {
      const members = features.filter(({ group }) => group === label);
      const options = members.map(({ name }) => new Option(name));
      this.featureField.append(element("optgroup", { label }, ...options));
    }
    byId("tools").oninput = byId("options").oninput = () => this.refresh();
    this.choose(0);
  }

  get tool(): Tool {
    return TOOLS[this.radios.findIndex(({ checked }) => checked)];
  }

  /** Nothing, for the tool that only looks. */
  get action(): Action | undefined {
    return this.feature ?? this.tool.action;
  }

  get size(): number {
    return this.sizeField.valueAsNumber;
  }

  get material(): string {
    return this.materialField.value;
  }

  get liquid(): Material | undefined {
    return this.solids.find(({ name }) => name === this.liquidField.value);
  }

  get revision(): number {
    return Math.max(0, Math.floor(this.revisionField.valueAsNumber || 0));
  }

  set revision(rev: number) {
    this.revisionField.valueAsNumber = rev;
  }

  private get feature(): Feature | undefined {
    const isUsed = this.tool.options.includes("feature");
    return isUsed ? this.features[this.featureField.selectedIndex] : undefined;
  }

  choose(index: number): void {
    if (!this.radios[index]) return;
    this.radios[index].checked = true;
    this.refresh();
  }

  resize(steps: number): void {
    this.sizeField.stepUp(steps);
    this.refresh();
  }

  setMaterials(materials: readonly Material[]): void {
    const chosen = this.material;
    this.solids = materials.slice(1);
    this.materialField.replaceChildren(
      ...this.solids.map(({ name, tags }) => {
        const text = tags.length > 0 ? `${name} (${tags.join(", ")})` : name;
        return new Option(text, name, false, name === chosen);
      }),
    );
    const [liquids, { value }] = [
      materials.filter(({ kind }) => kind === "liquid"),
      this.liquidField,
    ];
    this.liquidField.replaceChildren(
      ...liquids.map(({ name }) => new Option(name, name, false, name === value)),
    );
    this.refresh();
  }

  private refresh(): void {
    const { tool, feature } = this;
    for (const option of ["size", "material", "liquid", "feature", "revision"] as const)
      byId(`${option}-option`).hidden = !tool.options.includes(option);
    if (this.liquidField.length < 2) byId("liquid-option").hidden = true;
    if (feature) byId("material-option").hidden = !feature.takesMaterial;
    const color = this.solids[this.materialField.selectedIndex]?.color ?? 0;
    byId("swatch").style.background = `#${color.toString(16).padStart(6, "0")}`;
    byId("size-text").textContent = this.sizeField.value;
    byId("hint").textContent = feature?.description.split(". ")[0] || tool.hint;
    byId("view").dataset.tool = tool.name.toLowerCase();
    this.onChange();
  }
}
