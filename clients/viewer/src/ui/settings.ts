/** The View panel. What differs from the defaults is kept in the URL. */

import type { TerrainView } from "karst/three";
import type { CameraMode } from "../camera/rig.js";
import type { Look } from "../render/stage.js";
import { readAddress, writeAddress } from "./address.js";
import { byId } from "./dom.js";

export interface Settings extends Look, Omit<TerrainView, "at"> {
  camera: CameraMode;
}

const DEFAULTS: Settings = {
  camera: "orbit",
  meshes: "replica",
  method: "dc",
  detail: 2,
  radius: 3072,
  hour: 16,
  shadows: true,
  wireframe: false,
  borders: false,
  levels: false,
};

const NAMES = Object.keys(DEFAULTS) as (keyof Settings)[];

/** Values pass through the form's controls, which hold a URL's to their own ranges. */
export class SettingsPanel {
  onChange: () => void = () => {};
  readonly values = { ...DEFAULTS };
  private readonly form = byId<HTMLFormElement>("settings-form");

  constructor() {
    this.form.oninput = () => this.readForm();
    this.loadAddress();
  }

  loadAddress(): void {
    for (const name of NAMES) this.show(name, readAddress(name) ?? String(DEFAULTS[name]));
    this.readForm();
  }

  toggleCamera(): void {
    this.show("camera", this.values.camera === "fly" ? "orbit" : "fly");
    this.readForm();
  }

  private control(name: keyof Settings): HTMLInputElement {
    return this.form.elements.namedItem(name) as HTMLInputElement;
  }

  private show(name: keyof Settings, text: string): void {
    const control = this.control(name);
    if (control.type === "checkbox") control.checked = text === "true";
    else control.value = text;
    if (!control.value) control.value = String(DEFAULTS[name]);
  }

  private readForm(): void {
    for (const name of NAMES) {
      const { type, checked, value: text } = this.control(name);
      const value = type === "checkbox" ? checked : type === "range" ? Number(text) : text;
      Object.assign(this.values, { [name]: value });
      writeAddress(name, value === DEFAULTS[name] ? null : String(value));
    }
    this.onChange();
  }
}
