"""Pictures and map(), from an upload to a dump. Pillow is the witness."""

import io

import numpy
import pytest
from PIL import Image

COLOURS = numpy.random.default_rng(1).integers(0, 256, (5, 7, 4), dtype="u1")


def upload_picture(daemon, image):
    file = io.BytesIO()
    image.save(file, "png")
    return daemon.post("/v1/assets", file.getvalue(), kind="picture").json


def read_channel(daemon, asset, channel):
    """By the height of a world that is made from it."""
    expr = f"0.5 + map('{asset['id']}', x, z, '{channel}')"
    world = daemon.create_world(generator={"op": "heightmap", "expr": expr})
    return (world.voxels([0, 1, 0, 6, 256, 4]) != 0).sum(axis=1).T


@pytest.mark.parametrize("mode", ["RGBA", "RGB", "P", "LA", "L", "1"])
def test_a_picture_keeps_every_channel(daemon, mode):
    image = Image.fromarray(COLOURS).convert(mode)
    asset = upload_picture(daemon, image)
    assert (asset["kind"], asset["size"], asset["warnings"]) == ("picture", [7, 5], [])
    expected = numpy.asarray(image.convert("RGBA"))
    for index, channel in enumerate("rgba"):
        assert (read_channel(daemon, asset, channel) == expected[:, :, index]).all()


def test_a_world_holds_on_to_its_maps_and_its_dump_carries_them(daemon, start_daemon):
    asset = upload_picture(daemon, Image.fromarray(COLOURS).rotate(180))
    world = daemon.create_world(generator={
        "op": "heightmap", "expr": f"map(\"{asset['id']}\", x / 4, z / 4, 2) / 10"})
    daemon.delete(f"/v1/assets/{asset['id']}", expect=409)
    other = start_daemon()
    other.world("copy").put("/dump", world.get("/dump").body)
    assert other.world("copy").chunk_hash(0, 0, 0) == world.chunk_hash(0, 0, 0)
