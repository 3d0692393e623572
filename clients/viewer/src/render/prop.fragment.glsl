// A prop, in the terrain's light. Some sun comes through its leaves, so its shade is never black.

in vec3 paint;

void main() {
    vec3 normal = normalize(surfaceNormal);
    gl_FragColor = develop(throughAir(shade(paint, normal, normal) + 0.06 * paint * sunColor));
}
