// The terrain: the package's surface under the sun and the sky, seen through haze.

in vec3 offset, surfaceNormal;

uniform vec3 patternOrigin;     // the camera's place within the patterns' period
uniform vec3 focusOffset;
uniform float viewRadius;
uniform highp sampler2DShadow nearShadow, farShadow;
uniform mat4 nearShadowMatrix, farShadowMatrix;
uniform vec2 shadowTexels;      // in voxels; zero with shadows off
uniform vec4 brush;             // its offset from the camera, and its radius
uniform vec3 brushColor;
uniform float chunkWidth;
uniform float opacity;          // below 1 for glass and liquids
uniform bool showsWires, showsBorders, showsLevels;

const float HAZE_DISTANCE = 7500.0;
const vec3 BORDER_COLOR = vec3(1.0, 0.85, 0.4);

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

// Glass and liquids mirror more of the sky the flatter they are seen. Gives how much they hide.
float mirrorSky(inout vec3 light, vec3 bumped) {
    vec3 ray = normalize(offset), mirrored = reflect(ray, bumped);
    float share = 0.04 + 0.7 * pow(1.0 - abs(dot(ray, bumped)), 4.0);
    light = mix(light, skyColor(mirrored), share) +
            sunColor * pow(max(dot(mirrored, sunDirection), 0.0), 300.0);
    return mix(opacity, 1.0, share);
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
    if (!gl_FrontFacing && opacity < 1.0)
        normal = -normal;
    Surface surface = surfaceAt(place, normal, length(offset));
    vec3 color = surface.color;
    if (showsLevels)
        color = 0.3 + 0.25 * cos(log2(chunkWidth) * 1.9 + vec3(0.0, 2.1, 4.2));

    vec3 light = shade(color, normal, surface.normal);
    float cover = opacity < 1.0 ? mirrorSky(light, surface.normal) : 1.0;
    light = addOverlays(light, place);
    if (showsWires)
        light *= 0.3;

    // Haze thickens to the sky's own colour before the terrain ends.
    float clarity = exp(-length(offset) / HAZE_DISTANCE) *
                    (1.0 - smoothstep(0.65, 1.0, distance(offset, focusOffset) / viewRadius));
    vec3 haze = skyColor(normalize(offset));
    haze *= mix(vec3(1.0), vec3(0.62, 0.76, 0.95), clarity);
    gl_FragColor = vec4(develop(mix(haze, light, clarity)).rgb, cover);
}
