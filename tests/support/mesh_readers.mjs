// Reads a GLB from standard input with the reader named, and prints what it found as JSON.
import { stdin, argv, stdout } from "node:process";
import { buffer } from "node:stream/consumers";

async function loadScene(bytes) {
  const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
  const { MeshoptDecoder } = await import("three/addons/libs/meshopt_decoder.module.js");
  const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
  // Node cannot decode pictures.
  loader.register(() => ({ name: "no textures", loadTexture: async () => null }));
  const { scene } = await loader.parseAsync(bytes.buffer, "");
  scene.updateMatrixWorld();
  return scene;
}

async function describeGeometry({ geometry, matrixWorld }) {
  const { Vector3 } = await import("three");
  const { position, normal, uv, _material } = geometry.attributes;
  const indices = [...geometry.index.array];
  const found = { positions: [], normals: [], materials: [], uvs: [], indices };
  const vector = new Vector3();
  for (let i = 0; i < position.count; i++) {
    found.positions.push(...vector.fromBufferAttribute(position, i).applyMatrix4(matrixWorld));
    found.normals.push(...vector.fromBufferAttribute(normal, i));
    if (_material) found.materials.push(_material.getX(i));
    if (uv) found.uvs.push(uv.getX(i), uv.getY(i));
  }
  return found;
}

// As GET props gives them.
async function describeInstances(mesh) {
  const { Matrix4, Vector3 } = await import("three");
  const { _ID, _NORMAL } = mesh.geometry.attributes;
  return Array.from({ length: mesh.count }, (_, i) => {
    const matrix = new Matrix4();
    mesh.getMatrixAt(i, matrix);
    matrix.premultiply(mesh.matrixWorld);
    const ahead = new Vector3().setFromMatrixColumn(matrix, 2);
    return {
      id: _ID.array.slice(4 * i, 4 * i + 4).reduceRight((id, word) => id * 65536 + word, 0),
      name: mesh.userData.name,
      position: [...new Vector3().setFromMatrixPosition(matrix)],
      normal: [...new Vector3().fromBufferAttribute(_NORMAL, i)],
      turn: (Math.atan2(ahead.x, ahead.z) * 180) / Math.PI,
      scale: ahead.length(),
    };
  });
}

const readers = {
  async validator(bytes) {
    const { validateBytes } = await import("gltf-validator");
    return (await validateBytes(bytes)).issues.messages;
  },

  async three(bytes) {
    return describeGeometry((await loadScene(bytes)).children[0]);
  },

  async scene(bytes) {
    const meshes = [];
    (await loadScene(bytes)).traverse((object) => object.isMesh && meshes.push(object));
    const found = { parts: {}, props: [] };
    for (const mesh of meshes) {
      if (mesh.isInstancedMesh) found.props.push(...(await describeInstances(mesh)));
      else found.parts[mesh.material.name] = await describeGeometry(mesh);
    }
    return found;
  },
};

stdout.write(JSON.stringify(await readers[argv[2]](new Uint8Array(await buffer(stdin)))));
