// The terrain: triplanar patterns by material, under the sun and the sky, seen through haze.

in vec3 offset, surfaceNormal, cornerWeights;
flat in ivec3 cornerMaterials;

uniform sampler2D palette;      // by material: its colour, and its layer of `patterns` as alpha
uniform vec3 patternOrigin;     // the camera's place within the patterns' period
uniform vec3 focusOffset;
uniform float viewRadius;
uniform highp sampler2DShadow nearShadow, farShadow;
uniform mat4 nearShadowMatrix, farShadowMatrix;
uniform vec2 shadowTexels;      // in voxels; zero with shadows off
uniform vec4 brush;             // its offset from the camera, and its radius
uniform vec3 brushColor;
uniform float chunkWidth;
uniform bool showsWires, showsBorders, showsLevels;

const float TILE = 16.0;        // voxels across a pattern
const float BROAD_TILE = 128.0;
const float VAST_TILE = 1024.0;
const float FINE_DISTANCE = 500.0;
const float HAZE_DISTANCE = 7500.0;
const vec3 BORDER_COLOR = vec3(1.0, 0.85, 0.4);

struct Surface {
    vec3 color;
    float layer;
};

vec4 paletteAt(int material) {
    vec4 entry = texelFetch(palette, ivec2(material, 0), 0);
    return vec4(pow(entry.rgb, vec3(2.2)), round(entry.a * 255.0));
}

// Each corner's material claims the part of the triangle nearest it, raggedly if all are natural.
Surface blendMaterials(float noise) {
    ivec3 ids = cornerMaterials;
    vec3 claim = vec3(dot(cornerWeights, vec3(equal(ids, ids.xxx))),
                      dot(cornerWeights, vec3(equal(ids, ids.yyy))),
                      dot(cornerWeights, vec3(equal(ids, ids.zzz))));
    vec4 a = paletteAt(ids.x), b = paletteAt(ids.y), c = paletteAt(ids.z);
    if (max(a.a, max(b.a, c.a)) < FIRST_BUILT_LAYER)
        claim *= 1.0 + 0.6 * sin(noise * 9.0 + vec3(ids) * 2.4);
    float best = max(claim.x, max(claim.y, claim.z));
    float softness = mix(0.25, 0.95, smoothstep(80.0, 500.0, length(offset)));
    vec3 share = max(claim - (1.0 - softness) * best, 0.0);
    return Surface(mat3(a.rgb, b.rgb, c.rgb) * share / (share.x + share.y + share.z),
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
vec4 layPatterns(vec3 place, vec3 blend, float layer) {
    float natural = min(layer, FIRST_BUILT_LAYER);
    float farness = clamp(length(offset) / FINE_DISTANCE - 1.0, -1.0, 1.0);
    float bump = mix(1.8, 0.6, blend.y);
    bool isFar = farness > 0.0;
    vec4 broad = triplanar(place / BROAD_TILE, blend, natural) * (1.0 - 0.6 * max(farness, 0.0));
    vec4 other = triplanar(place / (isFar ? VAST_TILE : TILE), blend, isFar ? natural : layer);
    return broad * vec4(vec3(bump), 0.9) +
           other * vec4(vec3(isFar ? bump : 0.9), 1.3) * smoothstep(0.0, 0.5, abs(farness));
}

// Broad patches: plants turn from lush to dry, and anything else only darkens or pales.
vec3 weather(vec3 color, float dryness) {
    float greenness = clamp(3.0 * (color.g - color.r) / (color.g + 0.01), 0.0, 1.0);
    vec3 plant = vec3(1.08, 0.86, 0.8) + dryness * vec3(1.25, 0.6, 0.3);
    return color * mix(vec3(0.9 + 0.3 * dryness), plant, greenness);
}

// How lit a point is in x, and how far the map can tell in y.
vec2 readShadow(highp sampler2DShadow map, mat4 matrix, float texel, vec3 normal) {
    vec3 at = (matrix * vec4(offset + (1.8 * normal + sunDirection) * texel, 1.0)).xyz;
    vec3 spread = vec3(0.9, 0.4, 0.0) / float(textureSize(map, 0).x);
    vec3 turned = vec3(-spread.y, spread.x, 0.0), middle = at * 0.5 + 0.5;
    float lit = texture(map, middle + spread) + texture(map, middle - spread) +
                texture(map, middle + turned) + texture(map, middle - turned);
    return vec2(lit / 4.0, 1.0 - smoothstep(0.85, 0.99, max(abs(at.x), max(abs(at.y), abs(at.z)))));
}

float sunlight(vec3 normal) {
    if (shadowTexels.x == 0.0)
        return 1.0;
    vec2 far = readShadow(farShadow, farShadowMatrix, shadowTexels.y, normal);
    vec2 near = readShadow(nearShadow, nearShadowMatrix, shadowTexels.x, normal);
    return mix(mix(1.0, far.x, far.y), near.x, near.y);
}

vec3 shade(vec3 color, vec3 normal, vec3 bumped) {
    float facing = max(dot(bumped, sunDirection), 0.0) *
                   smoothstep(-0.05, 0.15, dot(normal, sunDirection));
    float sun = facing * sunlight(normal);
    vec3 sky = mix(zenithColor, horizonColor, 0.5) * 0.62;
    vec3 bounce = sunColor * vec3(0.075, 0.065, 0.045) + 0.03;
    // A lamp at the camera gives shape to what the sun does not reach, such as a cave.
    float lamp = 0.22 * (1.0 - sun) * max(dot(bumped, -normalize(offset)), 0.0) *
                 exp(-length(offset) / 160.0);
    return color * (sunColor * sun + mix(bounce, sky, 0.5 + 0.5 * bumped.y) + lamp);
}

vec3 addOverlays(vec3 light, vec3 place) {
    float pixel = length(fwidth(offset));
    if (showsBorders) {
        vec3 gap = abs(fract(place / chunkWidth + 0.5) - 0.5) * chunkWidth;
        gap /= fwidth(offset) + 1e-4;
        light = mix(BORDER_COLOR, light, smoothstep(0.3, 1.2, min(gap.x, min(gap.y, gap.z))));
    }
    if (brush.w > 0.0) {
        float outside = distance(offset, brush.xyz) - brush.w;
        float ring = 1.0 - smoothstep(0.6, 1.6, abs(outside) / min(pixel, 0.2 * brush.w));
        light = mix(light, brushColor, max(0.9 * ring, outside < 0.0 ? 0.14 : 0.0));
    }
    return light;
}

void main() {
    vec3 place = patternOrigin + offset;
    vec3 normal = normalize(surfaceNormal + vec3(0.0, 1e-4, 0.0));
    vec3 blend = pow(abs(normal), vec3(6.0));
    blend /= blend.x + blend.y + blend.z;

    vec2 slanted = place.xz + place.y * vec2(1.0, -1.0);
    Surface surface = blendMaterials(blotch(slanted / 32.0));
    vec4 grain = layPatterns(place, blend, surface.layer);
    vec3 color = weather(surface.color, blotch(slanted / VAST_TILE) - 0.5) * (1.0 + grain.w);
    if (showsLevels)
        color = 0.3 + 0.25 * cos(log2(chunkWidth) * 1.9 + vec3(0.0, 2.1, 4.2));

    vec3 bumped = normalize(normal - grain.xyz + normal * dot(grain.xyz, normal));
    vec3 light = addOverlays(shade(color, normal, bumped), place);
    if (showsWires)
        light *= 0.3;

    // Haze thickens to the sky's own colour before the terrain ends.
    float clarity = exp(-length(offset) / HAZE_DISTANCE) *
                    (1.0 - smoothstep(0.65, 1.0, distance(offset, focusOffset) / viewRadius));
    vec3 haze = skyColor(normalize(offset));
    haze *= mix(vec3(1.0), vec3(0.62, 0.76, 0.95), clarity);
    gl_FragColor = develop(mix(haze, light, clarity));
}
