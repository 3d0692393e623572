"""What a daemon understands, read from its OpenAPI description, so that two can be compared.

A term is a path of names: ("sphere",) is an operation, ("sphere", "radius") its field, and
("erode", "mode", "=thermal") a choice. Terms of a world's definition start with "World".
"""

from tests.support.api import described_routes


def described(daemon):
    return daemon.get("/v1/openapi.json").json


def resolved(document, schema):
    while "$ref" in schema:
        path, schema = schema["$ref"], document
        for key in path.split("/")[1:]:
            schema = schema[key]
    return schema


def schema_terms(document, schema, path):
    """The terms at and below `path`, with their schemas. It stops at a nested operation."""
    if schema.get("$ref", "").endswith("/Operation"):
        return {path: schema}
    schema = resolved(document, schema)
    terms = {(*path, f"={choice}"): {} for choice in schema.get("enum", [])}
    for other in [*schema.get("anyOf", []), *schema.get("oneOf", []), *schema.get("allOf", []),
                  *([schema["items"]] if schema.get("items") else [])]:
        terms |= schema_terms(document, other, path)
    for name, member in schema.get("properties", {}).items():
        terms |= schema_terms(document, member, (*path, name))
    return terms | {path: schema}


def operation_names(document):
    return {choice["$ref"].rpartition("/")[2]
            for choice in document["components"]["schemas"]["Operation"]["oneOf"]}


def log_terms(document):
    """All that a definition or an operation may hold."""
    schemas = document["components"]["schemas"]
    return {term: schema for name in operation_names(document) | {"World"}
            for term, schema in schema_terms(document, schemas[name], (name,)).items()}


def route_terms(document):
    """Each route, as ("GET /v1",), and below it "?parameter", "body" and "reply"."""
    terms = {}
    for route in described_routes(document):
        name = f"{route.method} {route.path}"
        terms[name,] = {}
        for parameter in route.operation.get("parameters", []):
            parameter = resolved(document, parameter)
            if parameter["in"] == "query":
                term = (name, f"?{parameter['name']}")
                terms |= schema_terms(document, parameter["schema"], term)
                terms[term] = {**terms[term], "is_required": parameter.get("required", False)}
        replies = [reply for status, reply in route.operation["responses"].items() if status < "3"]
        for kind, messages in [("body", [route.operation.get("requestBody", {})]),
                               ("reply", replies)]:
            for message in messages:
                if media := message.get("content", {}).get("application/json"):
                    terms |= schema_terms(document, media["schema"], (name, kind))
    return terms


def added(old, new):
    """The terms that only `new` has, less those that lie within another such term."""
    return {term for term in new if term not in old and (len(term) == 1 or term[:-1] in old)}


def terms_in(value, path=("World",)):
    """Those that a definition, an operation or a list of operations uses."""
    if isinstance(value, list):
        return {term for item in value for term in terms_in(item, path)}
    if isinstance(value, dict):
        inner = (value["op"],) if "op" in value else path
        return {path, inner}.union(*(terms_in(member, (*inner, name))
                                     for name, member in value.items()))
    return {path, (*path, f"={value}")} if isinstance(value, str) else {path}
