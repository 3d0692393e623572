"""Writes the reference page of operations, from the daemon's OpenAPI description.

Usage: python3 -m scripts.ops_reference KARSTD OUTPUT
"""

import json
import pathlib
import sys

from scripts.python_ops import Schema, fetch_openapi

HEADER = """# Fields of operations

Every field of every operation. [Operations](../scripting/operations.md) explains how they combine.
`make ops-reference` writes this page from the operations' field tables.

A `point` is `[x, y, z]`, a `size` is a point or one number for all three, and a `box` is
`{"min": point, "max": point}`. `source` is a string or an array of lines. A number with no stated
range lies within ±8,000,000.
"""

WORLD_LIMIT = 8000000


def plain(field: Schema) -> Schema:
    """The first of a field's forms, which is the full one."""
    first: Schema = field.get("anyOf", [field])[0]
    return first


def number(value: float) -> str:
    """A whole number has every digit, and no exponent."""
    return f"{int(value):,}" if value == int(value) else repr(value)


def describe_range(field: Schema) -> str:
    low, high = field.get("minimum", -WORLD_LIMIT), field.get("maximum", WORLD_LIMIT)
    if "exclusiveMinimum" in field:
        return ", above 0" + ("" if high == WORLD_LIMIT else f" and up to {number(high)}")
    if (low, high) == (-WORLD_LIMIT, WORLD_LIMIT):
        return ""
    return f", from {number(low)}" + ("" if high == WORLD_LIMIT else f" to {number(high)}")


def describe_type(field: Schema) -> str:
    kind: str = field["x-type"]
    form = plain(field)
    if kind == "choice":
        return ", ".join(f"`{name}`" for name in field["enum"])
    if kind != "list":
        return kind + describe_range(form.get("items", form))
    low, high = number(form["minItems"]), number(form["maxItems"])
    count = low if low == high else f"{low} to {high}" if form["minItems"] else f"up to {high}"
    return f"list of {count}: {describe_type(form['items'])}"


def rows(schema: Schema, prefix: str = "", common: bool = False) -> list[str]:
    lines = []
    for name, field in schema.get("properties", {}).items():
        if name == "op" or field.get("x-common", False) != common:
            continue
        default = f"`{json.dumps(field['x-default'])}`" if "x-default" in field else ""
        cells = [f"`{prefix}{name}`", describe_type(field),
                 "required" if name in schema["required"] else default,
                 field.get("description", "").replace("|", "\\|")]
        lines.append("| " + " | ".join(cells) + " |")
        if field["x-type"] == "list":
            lines += rows(plain(field)["items"], f"{prefix}{name}[].")
        elif field["x-type"] == "object" and "anyOf" not in field:
            lines += rows(field, f"{prefix}{name}.")
    return lines


def table(lines: list[str]) -> str:
    return "\n".join(["| Field | Type | Default | Meaning |", "|---|---|---|---|", *lines, ""])


def common_names(schema: Schema) -> list[str]:
    return [name for name, field in schema["properties"].items() if field.get("x-common")]


def section(name: str, schema: Schema, every_common: list[str]) -> str:
    takes = common_names(schema)
    listed = "all" if takes == every_common else ", ".join(f"`{key}`" for key in takes) or "none"
    return f"## {name}\n\n{schema['description']} Common fields: {listed}.\n\n{table(rows(schema))}"


def page(openapi: Schema) -> str:
    schemas = openapi["components"]["schemas"]
    names = [choice["$ref"].rpartition("/")[2] for choice in schemas["Operation"]["oneOf"]]
    sphere = schemas["sphere"]
    return "\n".join([HEADER, "## Common fields\n", table(rows(sphere, common=True)),
                      *(section(name, schemas[name], common_names(sphere)) for name in names)])


if __name__ == "__main__":
    pathlib.Path(sys.argv[2]).write_text(page(fetch_openapi(sys.argv[1])), encoding="utf-8")
