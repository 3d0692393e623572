/** Uploads a file, and works out the operation that stands it on the ground. */

import { type Box, KarstError, type Operation } from "karst";
import * as three from "three";
import type { Daemon } from "../daemon.js";
import { boxOf, type Dab, vectorOf } from "./dab.js";

/* Times the size. */
const MESH_SIDE = 8;
const HEIGHTMAP_SIDE = 24;
const HEIGHTMAP_RELIEF = 5;

/** These have no header, so only a file's name tells them apart. */
const RAW_FORMATS = /\.(hgt|r16|r32)$/i;

export interface Asset {
  id: string;
  kind: "heightmap" | "mesh" | "voxels" | "picture";
  bounds: Box;
  terraced?: boolean;
  warnings: string[];
}

export function upload(daemon: Daemon, file: File): Promise<Asset> {
  const format = RAW_FORMATS.exec(file.name)?.[1].toLowerCase();
  return daemon.read("asset", "POST", "v1/assets", { query: { format }, body: file });
}

/** The upload's warnings, less the advice that placement() follows by itself. */
export function warningsOf({ warnings }: Asset): string[] {
  return warnings.filter((warning) => !warning.includes('"terraces"'));
}

/** Throws for a picture, which has no shape. */
export function placement(asset: Asset, { point, size, material }: Dab): Operation {
  const { id, kind, bounds, terraced } = asset;
  if (kind === "picture") {
    const detail = `a picture has no shape. An expression can read it, as map("${id}", x, z)`;
    throw new KarstError({ status: 422, detail });
  }
  const own = new three.Box3(new three.Vector3(...bounds.min), new three.Vector3(...bounds.max));
  const extent = own.getSize(new three.Vector3());
  const foot = own.getCenter(new three.Vector3()).setY(own.min.y);
  const base = { op: kind, asset: id };

  if (kind === "voxels") return { ...base, translate: vectorOf(point.clone().sub(foot).round()) };
  if (kind === "mesh") {
    extent
      .setLength(MESH_SIDE * size)
      .ceil()
      .max({ x: 1, y: 1, z: 1 });
    const middle = point.clone().setY(point.y + extent.y / 2);
    const fit = boxOf(new three.Box3().setFromCenterAndSize(middle, extent));
    return { ...base, fit, normals: "smooth", material };
  }
  const across = (HEIGHTMAP_SIDE * size) / Math.max(extent.x, extent.z, 1);
  const up = extent.y > 0 ? (HEIGHTMAP_RELIEF * size) / extent.y : 1;
  const scale = new three.Vector3(across, up, across);
  const translate = vectorOf(point.clone().sub(foot.multiply(scale)));
  const floor = own.min.y - size / up;
  const smoothing = terraced ? { terraces: "smooth" } : {};
  return { ...base, ...smoothing, floor, scale: scale.toArray(), translate, material };
}
