// The sky's colour and the exposure, which the sky and the terrain share so that they meet unseen.

uniform vec3 sunDirection, sunColor, zenithColor, horizonColor;
uniform vec4 murk; // the colour of a liquid that the camera is in, and then 1; or else 0

vec3 skyColor(vec3 direction) {
    float lowness = exp(direction.y > 0.0 ? -4.5 * direction.y : 1.6 * direction.y);
    float sunward = max(dot(direction, sunDirection), 0.0);
    vec3 glow = sunColor * (0.09 * pow(sunward, 5.0) * lowness + 0.1 * pow(sunward, 48.0));
    return mix(zenithColor, horizonColor, lowness) + glow;
}

// Rolls highlights off, encodes as sRGB, and dithers so that the sky has no bands.
vec4 develop(vec3 light) {
    vec3 square = light * light;
    vec3 shown = pow(light / pow(1.0 + square * square, vec3(0.25)), vec3(1.0 / 2.2));
    shown = mix(shown, shown * shown * (3.0 - 2.0 * shown), 0.25);
    float grain = fract(52.9829189 * fract(dot(gl_FragCoord.xy, vec2(0.06711056, 0.00583715))));
    return vec4(shown + (grain - 0.5) / 255.0, 1.0);
}
