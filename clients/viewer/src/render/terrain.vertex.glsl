// Works relative to the camera, so that the picture is as steady at the world's edge as at 0,0,0.

out vec3 offset, surfaceNormal;

void main() {
    vec4 inView = modelViewMatrix * vec4(position, 1.0);
    offset = inView.xyz * mat3(viewMatrix);
    surfaceNormal = normal;
    passMaterials();
    gl_Position = projectionMatrix * inView;
}
