// A liquid's surface: clear where it is shallow, with foam at its shore, ripples and reflections.

uniform sampler2D backdrop; // the opaque world, as the camera sees it
uniform highp sampler2D backdropDepth;
uniform vec4 lens; // the projection's scales in x and y; its near and far planes

const float ABYSS = 60.0;      // the depth where no bed is drawn
const float CLEAR_DEPTH = 4.5; // at which the bed has faded to a third
const int MIRROR_STEPS = 20;

// From a point in the camera's coordinates to the backdrop's.
vec2 onBackdrop(vec3 inView) {
    return 0.5 + 0.5 * lens.xy * inView.xy / -inView.z;
}

// How far ahead of the camera the backdrop is.
float backdropRange(vec2 at) {
    return lens.z * lens.w / mix(lens.w, lens.z, textureLod(backdropDepth, at, 0.0).r);
}

// How far the bed that shows here lies under the surface. Texels of nearer things are left out.
float depthToBed(vec3 inView, vec3 normal) {
    vec2 size = vec2(textureSize(backdropDepth, 0)), texel = onBackdrop(inView) * size - 0.5;
    vec2 sum = vec2(CLEAR_DEPTH * 2.0, 1.0) * 1e-4;
    for (int corner = 0; corner < 4; corner++) {
        vec2 near = floor(texel) + vec2(corner & 1, corner >> 1), at = (near + 0.5) / size;
        float range = backdropRange(at);
        vec3 bed = vec3((2.0 * at - 1.0) / lens.xy, -1.0) * range * mat3(viewMatrix);
        vec2 share = 1.0 - abs(texel - near);
        sum += vec2(min(dot(offset - bed, normal), ABYSS), 1.0) * share.x * share.y *
               step(-0.95 * inView.z, range);
    }
    return max(sum.x / sum.y, 0.0);
}

float swell(vec2 place) {
    return blotch(place / vec2(32.0, 16.0)) * 0.3 + blotch(place.yx / vec2(64.0, 128.0) + 0.3);
}

// Follows a ray over the backdrop in growing steps. Where it meets nothing, it gives the sky.
vec3 mirrorImage(vec3 inView, vec3 direction) {
    vec3 along = mat3(viewMatrix) * direction, sky = skyColor(direction);
    float before = 0.0, after = 0.012 * length(inView);
    for (int n = 0; n < MIRROR_STEPS; n++, before = after, after *= 1.42) {
        vec3 point = inView + after * along;
        float behind = -point.z - backdropRange(onBackdrop(point));
        if (point.z > 0.0 || behind < 0.0 || behind > 2.0 * (after - before) + 4.0)
            continue;
        for (int halving = 0; halving < 4; halving++) {
            point = inView + 0.5 * (before + after) * along;
            if (-point.z > backdropRange(onBackdrop(point)))
                after = 0.5 * (before + after);
            else
                before = 0.5 * (before + after);
        }
        vec2 at = onBackdrop(inView + after * along), margin = min(at, 1.0 - at);
        vec4 image = textureLod(backdrop, at, 0.0);
        return mix(sky, pow(image.rgb, vec3(2.2)), smoothstep(-0.02, 0.03, min(margin.x, margin.y)));
    }
    return sky;
}

// Gives the light, and how much of the bed it hides.
vec4 liquid(vec3 color, vec3 normal, vec3 place) {
    vec3 ray = normalize(offset), inView = mat3(viewMatrix) * offset;
    float height = swell(place.xz);
    vec2 slope = height - vec2(swell(place.xz + vec2(0.5, 0.0)), swell(place.xz + vec2(0.0, 0.5)));
    float roughness = 0.9 / (1.0 + length(offset) / 200.0); // far ripples would only be streaks
    vec3 rippled = normalize(normal + vec3(slope.x, 0.0, slope.y) * roughness);
    vec3 mirrored = reflect(ray, rippled);
    if (!gl_FrontFacing) // a diver sees the sky overhead, and elsewhere only the liquid
        return vec4(mix(0.7 * color, horizonColor, smoothstep(0.35, 0.9, ray.y + slope.x)), 0.8);
    mirrored += normal * max(0.01 - dot(mirrored, normal), 0.0);

    float depth = depthToBed(inView, normal), sun = sunlight(normal);
    vec3 daylight = sunColor * (0.15 + 0.3 * sun) * sunDirection.y + 0.7 * zenithColor + 0.2;
    vec3 shallow = color * vec3(1.3, 2.0, 1.25);
    vec3 body = mix(0.6 * color, shallow, exp(-depth / (2.0 * CLEAR_DEPTH))) * daylight;
    float cover = 1.0 - 0.8 * exp(-depth / CLEAR_DEPTH);

    float mirroring = 0.03 + 0.62 * pow(1.0 - max(dot(-ray, rippled), 0.0), 4.0);
    cover = mix(cover, 1.0, mirroring);
    vec3 light = mix(body, mirrorImage(inView, mirrored), mirroring / cover) +
                 sun * sunColor * pow(max(dot(mirrored, sunDirection), 0.0), 400.0);

    float lace = blotch(place.xz / 16.0);
    float foam = 0.75 * smoothstep(0.55, 0.2, depth + 1.4 * (lace - 0.5));
    light = mix(light, vec3(dot(daylight, vec3(0.36))), foam);
    return vec4(light, mix(cover, 1.0, foam) * smoothstep(0.0, 0.12, depth + 0.04));
}
