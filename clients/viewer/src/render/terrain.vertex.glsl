// Works relative to the camera, so that the picture is as steady at the world's edge as at 0,0,0.

in vec4 materials;

out vec3 offset, surfaceNormal, cornerWeights;
flat out ivec3 cornerMaterials;

void main() {
    vec4 inView = modelViewMatrix * vec4(position, 1.0);
    offset = inView.xyz * mat3(viewMatrix);
    surfaceNormal = normal;
    cornerMaterials = ivec3(materials.xyz);
    cornerWeights = vec3(equal(vec3(materials.w), vec3(0.0, 1.0, 2.0)));
    gl_Position = projectionMatrix * inView;
}
