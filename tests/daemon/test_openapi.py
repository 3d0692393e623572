"""The OpenAPI description: it lints, it lacks no route, and real traffic conforms to it."""

import json
import re
import subprocess

import jsonschema
import pytest

from tests.support.api import BODIES, described_routes
from tests.support.daemon import ROOT, Daemon, clean_environment
from tests.support.ops import ball


@pytest.fixture(scope="module")
def admin(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("described"), admin_token="secret") as daemon:
        yield daemon


@pytest.fixture(scope="module")
def document(admin):
    return admin.get("/v1/openapi.json").json


def check(document, schema, value):
    whole = {**schema, "components": document["components"]}
    jsonschema.Draft202012Validator(whole).validate(value)


def check_reply(document, route, reply):
    replies = route.operation["responses"]
    described = replies[str(reply.status)] if reply.status < 400 else \
        document["components"]["responses"]["Problem"]
    assert all(name in reply.headers for name in described.get("headers", [])), route.name
    if not reply.body:
        assert "content" not in described, route.name
        return
    content = {kind.split(";")[0]: media for kind, media in described["content"].items()}
    kind = reply.headers.get_content_type()
    assert kind in content, (route.name, kind)
    if kind.endswith("json"):
        check(document, content[kind]["schema"], reply.json)


def test_the_description_passes_a_linter(document, tmp_path):
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    done = subprocess.run(
        [ROOT / "node_modules/.bin/redocly", "lint", "--format=json", "openapi.json",
         "--skip-rule=operation-2xx-response"],  # a WebSocket's success is 101
        cwd=tmp_path, capture_output=True, text=True,
        env=clean_environment(REDOCLY_TELEMETRY="off", REDOCLY_SUPPRESS_UPDATE_NOTICE="true"))
    problems = json.loads(done.stdout)["problems"]
    assert [(each["message"], each["location"][0]["pointer"]) for each in problems] == []
    assert done.returncode == 0


@pytest.mark.slow
def test_the_readmes_requests_type_check_in_a_generated_client(document, tmp_path):
    bodies = re.findall(r"(?m)^curl (.*?\$W\S*) -d '(.*)'", (ROOT / "README.md").read_text())
    assert any('"sphere"' in body for _, body in bodies)
    requests = [("postOps" if "/ops" in target else "putWorld", body) for target, body in bodies]
    requests += [(name, json.dumps(body)) for name, body in BODIES.items()]
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "client.ts").write_text("\n".join([
        'import type { operations } from "./karst";',
        "type Body<Name extends keyof operations> = NonNullable<operations[Name]['requestBody']> "
        "extends { content: { 'application/json': infer Json } } ? Json : never;",
        *(f'({body}) satisfies Body<"{name}">;' for name, body in requests),
        "// @ts-expect-error: a sphere needs its radius",
        '({"op": "sphere", "center": [0, 0, 0]}) satisfies Body<"postOps">;']))
    for tool, *words in [["openapi-typescript", "openapi.json", "-o", "karst.ts"],
                         ["tsc", "--strict", "--noEmit", "--lib", "es2020", "client.ts"]]:
        done = subprocess.run([ROOT / "node_modules/.bin" / tool, *words], cwd=tmp_path,
                              capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_no_schema_has_a_default_which_a_generator_would_make_required(document):
    assert '"default":' not in json.dumps(document["components"]["schemas"])


def test_it_has_the_routes_that_the_manual_lists_and_no_others(document):
    listed = set()
    page = (ROOT / "docs/reference/api.md").read_text()
    for cell in re.findall(r"(?m)^\| (`[A-Z]+ .*?) \|", page):
        for method, path in re.findall(r"`([A-Z]+) (\S+)`", cell):
            path = re.sub("^C", "W/chunks/{x}/{y}/{z}", path)
            listed.add((method, re.sub("^W", "/v1/worlds/{name}", path)))
    assert {(route.method, route.path) for route in described_routes(document)} == listed


def test_it_has_every_method_that_a_path_answers(admin, document):
    for path, described in document["paths"].items():
        allowed = admin.request("OPTIONS", re.sub(r"\{\w+\}", "0", path)).headers["Allow"]
        assert set(allowed.lower().split(", ")) - {"head", "options"} == set(described), path


def test_real_requests_and_replies_conform(admin, document):
    for route in described_routes(document):
        if route.name in BODIES:
            taken = route.operation["requestBody"]["content"]["application/json"]
            check(document, taken["schema"], BODIES[route.name])
        choices = [{}] + [{parameter["name"]: choice} for parameter in route.operation["parameters"]
                          if route.method == "GET"
                          for choice in parameter.get("schema", {}).get("enum", [])]
        for query in choices:
            reply = route.call(admin, admin.token, **query)
            if reply != 101:
                assert reply.status < 300, (route.name, query, reply)
                check_reply(document, route, reply)
        refusal = route.call(admin, None)
        if route.role != "public" and refusal != 401:
            check_reply(document, route, refusal)


def test_richer_replies_conform(admin, document):
    world = admin.create_world(preset="hills")
    grant = {"name": "a", "role": "edit", "worlds": ["w"], "rate": 5, "max_cost": 1e6,
             "ops": ["sphere"], "materials": ["air"], "max_size": 9,
             "box": {"min": [0, 0, 0], "max": [1, 1, 1]}}
    for name, reply in [
        ("Appended", world.post("/ops", ball(material="sand"), report=True)),
        ("OpsReply", world.post("/ops", ball(), dry_run=True)),
        ("WorldReply", world.get()),
        ("Problem", world.post("/ops", {"op": "density", "expr": "y +"}, expect=422)),
        ("NewToken", admin.post("/v1/tokens", grant)),
    ]:
        check(document, {"$ref": f"#/components/schemas/{name}"}, reply.json)


def test_the_schema_of_operations_agrees_with_the_daemon(admin, document):
    schema = {"$ref": "#/components/schemas/Operations"}
    world = admin.create_world()
    good = [ball(only=["solid"], scale=2), {"op": "union", "children": [ball()]}]
    check(document, schema, good)
    world.apply(good)
    for bad in [ball(raduis=1), ball(radius=-1), {"op": "sphere"}, {"op": "spere"}]:
        world.post("/ops", bad, expect=422)
        with pytest.raises(jsonschema.ValidationError):
            check(document, schema, bad)
