"""`karst token`, against a real daemon."""

import json
import subprocess

from tests.support.daemon import ROOT, clean_environment
from tests.support.ops import ball


def test_a_token_is_made_listed_and_revoked(start_daemon):
    daemon = start_daemon(admin_token="secret")
    world = daemon.create_world("island")

    def karst(line, status=0):
        done = subprocess.run([ROOT / "build/karst", "--url", daemon.url, "token", *line.split()],
                              env=clean_environment(KARST_TOKEN="secret"), capture_output=True,
                              text=True)
        assert done.returncode == status, done
        return done.stdout.strip()

    player = world.as_token(karst("create ada --role edit --worlds island,other --rate 50 "
                                  "--box -9,-9,-9,9,9,9 --expires-in 2h"))
    player.apply(ball())
    player.post("/ops", ball(20), expect=403)
    karst("create bob --role edit --expires-in soon", status=2)
    karst("create bob --role owner", status=1)

    [token] = json.loads(karst("list --json"))["tokens"]
    assert (token["worlds"], token["rate"]) == (["island", "other"], 50)
    assert (int(token["expires"][11:13]) - int(token["created"][11:13])) % 24 == 2
    karst(f"revoke {karst('list').split()[0]}")
    player.get(expect=401)
