// The sky, with the sun and a layer of cloud.

in vec3 ray;

float cloud(vec2 place) {
    return 0.72 * blotch(place) + 0.28 * blotch(place * 3.7 + 0.3);
}

void main() {
    vec3 direction = normalize(ray);
    vec3 light = skyColor(direction);
    light += sunColor * 3.0 * smoothstep(0.9995, 0.9998, dot(direction, sunDirection));

    vec2 place = 0.085 * direction.xz / (max(direction.y, 0.0) + 0.14);
    float depth = cloud(place);
    float lit = clamp(0.7 + 4.0 * (depth - cloud(place + 0.006 * sunDirection.xz)), 0.0, 1.0);
    vec3 tint = mix(horizonColor, zenithColor, 0.2) * 0.8 + sunColor * 0.3 * lit;
    float cover = smoothstep(0.52, 0.72, depth) * smoothstep(0.03, 0.22, direction.y);
    gl_FragColor = develop(mix(mix(light, tint, 0.9 * cover), murk.rgb, murk.w));
}
