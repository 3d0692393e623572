// The terrain: the package's surface, as ground, or as the layer that CLEAR or LIQUID names.

uniform vec3 patternOrigin;     // the camera's place within the patterns' period
uniform vec4 brush;             // its offset from the camera, and its radius
uniform vec3 brushColor;
uniform float chunkWidth;
uniform bool showsWires, showsBorders, showsLevels;

const vec3 BORDER_COLOR = vec3(1.0, 0.85, 0.4);

// Glass mirrors more of the sky the flatter it is seen. Gives the light, and how much it hides.
vec4 glass(vec3 color, vec3 normal) {
    vec3 ray = normalize(offset), mirrored = reflect(ray, normal);
    float share = 0.08 + 0.8 * pow(1.0 - abs(dot(ray, normal)), 3.0);
    float cover = mix(0.22, 1.0, share);
    vec3 glint = sunColor * pow(max(dot(mirrored, sunDirection), 0.0), 200.0) * sunlight(normal);
    return vec4(mix(shade(color, normal, normal), skyColor(mirrored), share / cover) + glint,
                min(cover + glint.g, 1.0));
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
#if defined(CLEAR) || defined(LIQUID)
    normal = gl_FrontFacing ? normal : -normal;
    Surface surface = Surface(blendMaterials(0.5, length(offset)).rgb, normal);
#else
    Surface surface = surfaceAt(place, normal, length(offset));
#endif
    vec3 color = surface.color;
    if (showsLevels)
        color = 0.3 + 0.25 * cos(log2(chunkWidth) * 1.9 + vec3(0.0, 2.1, 4.2));

#if defined(LIQUID)
    vec4 seen = liquid(color, normal, place);
#elif defined(CLEAR)
    vec4 seen = glass(color, normal);
#else
    vec4 seen = vec4(shade(color, normal, surface.normal), 1.0);
#endif
    vec3 light = addOverlays(seen.rgb, place);
    if (showsWires)
        light *= 0.3;
    gl_FragColor = vec4(develop(throughAir(light)).rgb, seen.a);
}
