"""Writes the Python client's helpers for operations, from the daemon's OpenAPI description.

Usage: python_ops.py KARSTD OUTPUT
"""

import json
import keyword
import pathlib
import re
import subprocess
import sys
import tempfile
import textwrap
import urllib.request
from typing import Any

Schema = dict[str, Any]

WIDTH = 100

HEADER = '''"""A function for each operation, which returns it as a dictionary for World.apply().

A field that is left out takes the daemon's default. Most operations also take these:

{common}

`make python-ops` writes this file from the operations' field tables.
"""

from typing import Any, Iterable, Literal, Mapping, Optional, Union

from .values import Asset, Box, Json, Material, Op, Point, asset_id, corners, node
'''

TYPES = {
    "number": "float", "integer": "int", "boolean": "bool", "point": "Point",
    "size": "Union[float, Point]", "box": "Box", "color": "Union[str, Point]", "text": "str",
    "source": "Union[str, Iterable[str]]", "material": "Material",
    "materials": "Union[Material, Iterable[Material]]", "asset": "Union[Asset, str]", "node": "Op",
    "object": "Mapping[str, Any]", "named numbers": "Mapping[str, float]",
}
CONVERTERS = {"box": "corners", "asset": "asset_id"}


def type_of(field: Schema) -> str:
    kind = field["x-type"]
    if kind == "choice":
        return f"Literal{json.dumps(field['enum'])}"
    plain = field.get("anyOf", [field])[0]
    name = f"Iterable[{type_of(plain['items'])}]" if kind == "list" else TYPES[kind]
    names_preset = kind in ("list", "object") and "anyOf" in field
    return f"Union[str, {name}]" if names_preset else name


def identifier(name: str) -> str:
    return name + "_" if keyword.iskeyword(name) else name


def wrap(text: str, indent: str, hang: str = "") -> str:
    return textwrap.fill(text.replace("\\", "\\\\"), WIDTH - 3, initial_indent=indent,
                         subsequent_indent=indent + hang, break_on_hyphens=False)


def describe(fields: Schema, indent: str) -> list[str]:
    return [wrap(f"{identifier(name)}: {field['description']}", indent, "    ")
            for name, field in fields.items() if "description" in field]


def signature(fields: Schema, required: list[str]) -> list[str]:
    """Required fields may go by position, and children are the trailing positions."""
    leading = [f"{identifier(name)}: {type_of(fields[name])}" for name in required
               if name != "children"]
    optional = [f"{identifier(name)}: Optional[{type_of(field)}] = None"
                for name, field in fields.items() if name not in (*required, "children")]
    divider = ["*children: Op"] if "children" in fields else ["*"] * bool(optional)
    return leading + divider + optional


def conversions(fields: Schema, required: list[str]) -> list[str]:
    lines = []
    for name, field in fields.items():
        if field["x-type"] in CONVERTERS:
            guard = "" if name in required else f"None if {name} is None else "
            lines.append(f"    {name} = {guard}{CONVERTERS[field['x-type']]}({name})")
    return lines


def function(name: str, schema: Schema) -> str:
    fields = {key: field for key, field in schema["properties"].items() if key != "op"}
    required = [key for key in schema["required"] if key != "op"]
    own = {key: field for key, field in fields.items() if not field.get("x-common")}
    parameters = ", ".join(part.replace(" ", "\0") for part in signature(fields, required))
    return "\n".join([
        f"def {name}(", wrap(parameters + ",", "    ").replace("\0", " "), ") -> Json:",
        wrap('"""' + schema["description"], "    "), "", *describe(own, "    "), '    """',
        *conversions(fields, required), f'    return node("{name}", locals())', ""])


def module(openapi: Schema) -> str:
    schemas = openapi["components"]["schemas"]
    names = [choice["$ref"].rpartition("/")[2] for choice in schemas["Operation"]["oneOf"]]
    common = {key: field for key, field in schemas["sphere"]["properties"].items()
              if field.get("x-common")}
    header = HEADER.format(common="\n".join(describe(common, "")))
    return "\n\n".join([header, *(function(name, schemas[name]) for name in names)])


def fetch_openapi(karstd: str) -> Any:
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(
            [karstd, "--listen=127.0.0.1:0", f"--data={folder}"],
            stdout=subprocess.PIPE, text=True, env={"KARST_MESHER": "cpu"}) as daemon:
        try:
            url = re.search(r"http://\S+:\d+", daemon.stdout.readline() if daemon.stdout else "")
            if not url:
                sys.exit(f"{karstd} did not start")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"{url[0]}/v1/openapi.json") as reply:
                return json.load(reply)
        finally:
            daemon.terminate()


if __name__ == "__main__":
    pathlib.Path(sys.argv[2]).write_text(module(fetch_openapi(sys.argv[1])))
