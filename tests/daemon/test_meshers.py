"""The choice between Vulkan and the CPU."""

import subprocess

import pytest

from tests.support.daemon import KARSTD, clean_environment
from tests.support.meshes import read_batch

NO_DRIVER = {"VK_ICD_FILENAMES": "/nonexistent.json", "VK_DRIVER_FILES": "/nonexistent.json"}
SWIFTSHADER = dict.fromkeys(NO_DRIVER, "/usr/lib/chromium/vk_swiftshader_icd.json")
CHUNKS = [{"x": x, "y": y, "z": z} for x in range(-2, 2) for y in range(-1, 2) for z in range(3)]


def meshes_of_hills(daemon, mesher):
    world = daemon.create_world(preset="hills", seed=4)
    found = []
    for method in "dc", "nets", "mc":
        batch = world.post("/meshes", {"chunks": CHUNKS}, method=method, materials="face")
        found += [record.data for record in read_batch(batch.body)[1]]
        for reply in (world.get("/chunks/0/0/0/mesh", method=method, lod=3),
                      world.get("/mesh", method=method, box=(1, -63, 1, 40, 63, 40))):
            assert reply.headers["Karst-Mesher"] == batch.headers["Karst-Mesher"] == mesher
            found.append(reply.body)
    assert sum(map(bool, found)) > 30
    return found


def test_vulkan_gives_the_bytes_of_the_cpu_and_validation_stays_silent(start_daemon):
    # The layer leaks a little of its own. The shared daemon, without it, is checked for leaks.
    gpu = start_daemon("--vulkan-validation", mesher="vulkan",
                       environment={"LSAN_OPTIONS": "detect_leaks=0"})
    cpu = start_daemon(mesher="cpu")
    assert meshes_of_hills(gpu, "vulkan") == meshes_of_hills(cpu, "cpu")
    mesher, metrics = gpu.get("/v1").json["mesher"], gpu.metrics()
    assert mesher["kind"] == "vulkan" and mesher["device"] in gpu.log_text
    assert metrics['karst_meshed_chunks_total{mesher="cpu"}'] == 0
    assert 0 < metrics["karst_gpu_batches_total"]
    gpu.stop()
    assert "vulkan_validation" not in gpu.log_text


@pytest.mark.slow
def test_a_second_driver_gives_the_bytes_of_the_cpu(start_daemon):
    gpu = start_daemon(mesher="vulkan", environment=SWIFTSHADER)
    assert "SwiftShader" in gpu.get("/v1").json["mesher"]["device"]
    assert meshes_of_hills(gpu, "vulkan") == meshes_of_hills(start_daemon(mesher="cpu"), "cpu")


def test_auto_takes_a_device_where_there_is_one(daemon):
    assert daemon.get("/v1").json["mesher"]["kind"] == "vulkan"


def test_auto_falls_back_to_the_cpu_loudly(start_daemon):
    daemon = start_daemon(mesher="auto", environment=NO_DRIVER)
    assert "meshing on the CPU" in daemon.log_text
    assert daemon.get("/v1").json["mesher"]["kind"] == "cpu"
    meshes_of_hills(daemon, "cpu")


def test_vulkan_by_name_does_not_start_without_a_device(tmp_path):
    result = subprocess.run([KARSTD, "--mesher=vulkan", "--listen=127.0.0.1:0"], cwd=tmp_path,
                            env=clean_environment(**NO_DRIVER), capture_output=True, timeout=120)
    assert result.returncode > 0 and b"--mesher auto" in result.stderr
