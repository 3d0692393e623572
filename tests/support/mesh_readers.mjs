// Reads a GLB from standard input with the reader named, and prints what it found as JSON.
import { stdin, argv, stdout } from "node:process";
import { buffer } from "node:stream/consumers";

const readers = {
  async validator(bytes) {
    const { validateBytes } = await import("gltf-validator");
    return (await validateBytes(bytes)).issues.messages;
  },

  async three(bytes) {
    const { Vector3 } = await import("three");
    const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
    const { MeshoptDecoder } = await import("three/addons/libs/meshopt_decoder.module.js");
    const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
    const { scene } = await loader.parseAsync(bytes.buffer, "");
    scene.updateMatrixWorld();
    const [{ geometry, matrixWorld }] = scene.children;
    const { position, normal, _material } = geometry.attributes;
    const found = { positions: [], normals: [], materials: [], indices: [...geometry.index.array] };
    const vector = new Vector3();
    for (let i = 0; i < position.count; i++) {
      found.positions.push(...vector.fromBufferAttribute(position, i).applyMatrix4(matrixWorld));
      found.normals.push(...vector.fromBufferAttribute(normal, i));
      found.materials.push(_material.getX(i));
    }
    return found;
  },
};

stdout.write(JSON.stringify(await readers[argv[2]](new Uint8Array(await buffer(stdin)))));
