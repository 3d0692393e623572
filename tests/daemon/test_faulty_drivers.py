"""Vulkan drivers that lose the device, lie or hang: see faulty_driver.c."""

import pathlib
import subprocess

import pytest

from tests.support.client import DEADLINE, wait_until
from tests.support.daemon import KARSTD, Daemon, clean_environment
from tests.support.meshes import read_batch

CHUNKS = [{"x": x, "y": y, "z": z} for x in range(-2, 2) for y in range(-1, 2) for z in range(3)]


@pytest.fixture(scope="module")
def preload(tmp_path_factory):
    shim = tmp_path_factory.mktemp("driver") / "faulty_driver.so"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", shim,
                    pathlib.Path(__file__).with_name("faulty_driver.c")], check=True)
    return {"LD_PRELOAD": shim, "ASAN_OPTIONS": "verify_asan_link_order=0"}


def meshes(world):
    return [record.data for record in read_batch(world.post("/meshes", {"chunks": CHUNKS}).body)[1]]


@pytest.mark.parametrize("fault, cause", [
    ("lose-vkQueueSubmit", "vkQueueSubmit"),
    ("lose-vkWaitForFences", "vkWaitForFences"),
    ("drop-batch", "did not run a batch"),
    ("drop-meshing", "did not run a batch"),
    pytest.param("hang-vkQueueSubmit", "10 s to take a batch", marks=pytest.mark.slow),
    pytest.param("hang-vkWaitForFences", "10 s to finish a batch", marks=pytest.mark.slow),
])
def test_a_lost_device_fails_no_request_and_is_reported(start_daemon, preload, fault, cause):
    daemon = start_daemon(mesher="vulkan", environment=preload,
                          mesher_timeout="10s" if fault.startswith("hang") else "60s")
    world, witness = (each.create_world(preset="hills", seed=4)
                      for each in (daemon, start_daemon(mesher="cpu")))
    assert world.get("/chunks/0/0/0/mesh", lod=3).headers["Karst-Mesher"] == "vulkan"

    (daemon.folder / fault).touch()
    assert any(expected := meshes(witness)) and meshes(world) == expected
    assert world.get("/chunks/0/0/0/mesh", lod=2).headers["Karst-Mesher"] == "cpu"
    assert daemon.get("/v1").json["mesher"]["kind"] == "cpu"
    assert daemon.metrics()["karst_gpu_lost_total"] == 1
    daemon.get("/readyz")
    daemon.stop()
    assert daemon.log_text.count("mesher_lost") == 1 and cause in daemon.log_text


@pytest.mark.parametrize("fault, timeout, cause", [
    ("hang-vkCreateInstance", "200ms", "0.2 s to load"),
    ("hang-vkCreateComputePipelines", "2s", "2 s to open the device"),
    ("drop-batch", "60s", "did not run a batch"),
    ("drop-late", "60s", "no Vulkan device works"),
])
def test_a_driver_that_fails_at_the_start_is_passed_over(tmp_path, preload, fault, timeout, cause):
    (tmp_path / fault).touch()
    with Daemon(tmp_path, mesher="auto", mesher_timeout=timeout, environment=preload) as daemon:
        assert daemon.get("/v1").json["mesher"]["kind"] == "cpu" and cause in daemon.log_text
        assert any(meshes(daemon.create_world(preset="hills")))


def test_a_signal_ends_the_wait_for_a_driver(tmp_path, preload):
    (tmp_path / "hang-vkCreateInstance").touch()
    process = subprocess.Popen([KARSTD, "--listen=127.0.0.1:0", "--mesher-timeout=1h"],
                               cwd=tmp_path, env=clean_environment(**preload))
    try:
        wait_until((tmp_path / "hanging").exists)
        process.terminate()
        assert process.wait(DEADLINE) == 0
    finally:
        process.kill()


@pytest.mark.slow
def test_a_driver_that_will_not_close_is_left_behind(start_daemon, preload):
    daemon = start_daemon(mesher="vulkan", mesher_timeout="1h", environment=preload)
    (daemon.folder / "hang-vkDeviceWaitIdle").touch()
    daemon.stop()
    assert (daemon.folder / "hanging").exists()
