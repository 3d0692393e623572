/** How the terrain's surface looks before it is lit: its textures, and the GLSL that reads them. */

import * as three from "three";
import { FIRST_BUILT_LAYER, PALETTE_SIZE, PATTERN_COUNT, PATTERN_SIZE } from "../patterns.js";

const GREY = 128;

export class Surface {
  /** The patterns repeat after this many voxels, which is a multiple of every chunk's width. */
  static readonly PERIOD = 8192;

  /** For a vertex shader, which must call `passMaterials()`. */
  static readonly VERTEX_GLSL = /* glsl */ `
in vec4 materials;
out vec3 cornerWeights;
flat out ivec3 cornerMaterials;

void passMaterials() {
    cornerMaterials = ivec3(materials.xyz);
    cornerWeights = vec3(equal(vec3(materials.w), vec3(0.0, 1.0, 2.0)));
}
`;

  /** The start of FRAGMENT_GLSL, which also serves by itself. */
  static readonly NOISE_GLSL = /* glsl */ `
uniform highp sampler2DArray patterns;

// Broad noise from 0 to 1 that repeats every unit.
float blotch(vec2 place) {
    return texture(patterns, vec3(place, 0.0)).a;
}
`;

  /**
   * For a fragment shader: `Surface surfaceAt(vec3 place, vec3 normal, float range)` gives a linear
   * `color` and a bumped `normal`. Its arguments are in the terrain's coordinates. `place` may be
   * off by any multiple of the period, and `range` is the distance from the camera.
   */
  static readonly FRAGMENT_GLSL = /* glsl */ `${Surface.NOISE_GLSL}
in vec3 cornerWeights;
flat in ivec3 cornerMaterials;
uniform sampler2D palette; // by material: its colour, and its layer of patterns as alpha

const float FIRST_BUILT_LAYER = ${FIRST_BUILT_LAYER}.0;
const float TILE = 16.0; // voxels across a pattern
const float BROAD_TILE = 128.0;
const float VAST_TILE = 1024.0;
const float FINE_DISTANCE = 500.0;

struct Surface {
    vec3 color, normal;
};

vec4 paletteAt(int id) {
    vec4 entry = texelFetch(palette, ivec2(id, 0), 0);
    return vec4(pow(entry.rgb, vec3(2.2)), round(entry.a * 255.0));
}

// Each corner's material claims the part of the triangle nearest it, raggedly if all are natural.
// Gives the colour, and the layer of patterns in w.
vec4 blendMaterials(float noise, float range) {
    ivec3 ids = cornerMaterials;
    vec3 claim = vec3(dot(cornerWeights, vec3(equal(ids, ids.xxx))),
                      dot(cornerWeights, vec3(equal(ids, ids.yyy))),
                      dot(cornerWeights, vec3(equal(ids, ids.zzz))));
    vec4 a = paletteAt(ids.x), b = paletteAt(ids.y), c = paletteAt(ids.z);
    if (max(a.a, max(b.a, c.a)) < FIRST_BUILT_LAYER)
        claim *= 1.0 + 0.6 * sin(noise * 9.0 + vec3(ids) * 2.4);
    float best = max(claim.x, max(claim.y, claim.z));
    float softness = mix(0.25, 0.95, smoothstep(80.0, 500.0, range));
    vec3 share = max(claim - (1.0 - softness) * best, 0.0);
    return vec4(mat3(a.rgb, b.rgb, c.rgb) * share / (share.x + share.y + share.z),
                claim.x == best ? a.a : claim.y == best ? b.a : c.a);
}

// The pattern's slope in xyz, and its shade in w, each about zero.
vec4 triplanar(vec3 place, vec3 blend, float layer) {
    vec3 x = texture(patterns, vec3(place.zy, layer)).rgb - 0.5;
    vec3 y = texture(patterns, vec3(place.xz, layer)).rgb - 0.5;
    vec3 z = texture(patterns, vec3(place.xy, layer)).rgb - 0.5;
    return blend.x * vec4(0.0, x.b, x.g, x.r) + blend.y * vec4(y.g, 0.0, y.b, y.r) +
           blend.z * vec4(z.g, z.b, 0.0, z.r);
}

// Two scales of a pattern. Far off, the fine one gives way to a vast one, which hides the tiling.
vec4 layPatterns(vec3 place, vec3 blend, float layer, float range) {
    float natural = min(layer, FIRST_BUILT_LAYER);
    float farness = clamp(range / FINE_DISTANCE - 1.0, -1.0, 1.0);
    float bump = mix(1.8, 0.6, blend.y);
    bool isFar = farness > 0.0;
    vec4 broad = triplanar(place / BROAD_TILE, blend, natural) * (1.0 - 0.6 * max(farness, 0.0));
    vec4 other = triplanar(place / (isFar ? VAST_TILE : TILE), blend, isFar ? natural : layer);
    return broad * vec4(vec3(bump), 0.9) +
           other * vec4(vec3(isFar ? bump : 0.9), 1.3) * smoothstep(0.0, 0.5, abs(farness));
}

// Broad patches: plants turn from lush to dry, and anything else only darkens or pales.
vec3 weather(vec3 color, float dryness) {
    float greenness = clamp(3.0 * (color.g - max(color.r, color.b)) / (color.g + 0.01), 0.0, 1.0);
    vec3 plant = vec3(1.08, 0.86, 0.8) + dryness * vec3(1.25, 0.6, 0.3);
    return color * mix(vec3(0.9 + 0.3 * dryness), plant, greenness);
}

Surface surfaceAt(vec3 place, vec3 normal, float range) {
    vec3 blend = pow(abs(normal), vec3(6.0));
    blend /= blend.x + blend.y + blend.z;
    vec2 slanted = place.xz + place.y * vec2(1.0, -1.0);
    vec4 paint = blendMaterials(blotch(slanted / 32.0), range);
    vec4 grain = layPatterns(place, blend, paint.w, range);
    return Surface(weather(paint.rgb, blotch(slanted / VAST_TILE) - 0.5) * (1.0 + grain.w),
                   normalize(normal - grain.xyz + normal * dot(grain.xyz, normal)));
}
`;

  /** Those of FRAGMENT_GLSL. They stay the same objects, and are filled as the worker sends them. */
  readonly uniforms = {
    palette: { value: new three.DataTexture(new Uint8Array(4 * PALETTE_SIZE), PALETTE_SIZE, 1) },
    patterns: { value: new three.DataArrayTexture(new Uint8Array(4).fill(GREY)) },
  };

  constructor() {
    this.uniforms.palette.value.needsUpdate = this.uniforms.patterns.value.needsUpdate = true;
  }

  /** @internal */
  setPalette(texels: Uint8Array): void {
    this.uniforms.palette.value.image.data = texels;
    this.uniforms.palette.value.needsUpdate = true;
  }

  /** @internal */
  setPatterns(texels: Uint8Array): void {
    const texture = new three.DataArrayTexture(texels, PATTERN_SIZE, PATTERN_SIZE, PATTERN_COUNT);
    texture.wrapS = texture.wrapT = three.RepeatWrapping;
    texture.magFilter = three.LinearFilter;
    texture.minFilter = three.LinearMipmapLinearFilter;
    texture.generateMipmaps = texture.needsUpdate = true;
    texture.anisotropy = 4;
    this.uniforms.patterns.value.dispose();
    this.uniforms.patterns.value = texture;
  }

  dispose(): void {
    for (const { value } of Object.values(this.uniforms)) value.dispose();
  }
}
