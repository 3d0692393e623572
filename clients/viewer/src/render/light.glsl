// Sun, shadow and haze, for all that stands in the world.

in vec3 offset, surfaceNormal;

uniform vec3 focusOffset;
uniform float viewRadius;
uniform highp sampler2DShadow nearShadow, farShadow;
uniform mat4 nearShadowMatrix, farShadowMatrix;
uniform vec2 shadowTexels;      // in voxels; zero with shadows off

const float HAZE_DISTANCE = 7500.0;
const float MURK_DISTANCE = 45.0;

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

// Haze thickens to the sky's own colour before the terrain ends.
vec3 throughAir(vec3 light) {
    if (murk.w > 0.0)
        return mix(murk.rgb, light * vec3(0.55, 0.85, 0.95), exp(-length(offset) / MURK_DISTANCE));
    float clarity = exp(-length(offset) / HAZE_DISTANCE) *
                    (1.0 - smoothstep(0.65, 1.0, distance(offset, focusOffset) / viewRadius));
    vec3 haze = skyColor(normalize(offset));
    haze *= mix(vec3(1.0), vec3(0.62, 0.76, 0.95), clarity);
    return mix(haze, light, clarity);
}
