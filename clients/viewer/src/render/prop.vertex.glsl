// A prop's instance, relative to the camera as the terrain is.

out vec3 offset, surfaceNormal, paint;

void main() {
    vec4 inView = modelViewMatrix * (instanceMatrix * vec4(position, 1.0));
    offset = inView.xyz * mat3(viewMatrix);
    surfaceNormal = mat3(instanceMatrix) * normal;
    paint = color * instanceColor;
    gl_Position = projectionMatrix * inView;
}
