"""Every route, field, parameter, command, flag and Python name of the first release is still there."""

import json

from tests.first_release import surface
from tests.first_release.fixtures import HERE
from tests.support import ok


def fields(document, schema, name, inside=()):
    """Each field and each of its fixed choices, by its path. Names of schemas may change."""
    if reference := schema.get("$ref"):
        if reference not in inside:
            target = document["components"]["schemas"][reference.rpartition("/")[2]]
            yield from fields(document, target, name, (*inside, reference))
        return
    yield from (f"{name} = {choice}" for choice in schema.get("enum", ()))
    for field, inner in schema.get("properties", {}).items():
        yield f"{name}.{field}"
        yield from fields(document, inner, f"{name}.{field}", inside)
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from fields(document, inner, name, inside)
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from fields(document, inner, f"{name}[]", inside)


def routes(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                yield f"{route} ?{parameter['name']}"
                yield from fields(document, parameter["schema"], f"{route} ?{parameter['name']}")
                if parameter.get("required"):
                    yield f"needs {route}: {parameter['name']}"
            bodies = {"request": operation.get("requestBody", {}), **operation["responses"]}
            for status, body in bodies.items():
                for media_type, content in body.get("content", {}).items():
                    yield (name := f"{route} {status} {media_type}")
                    yield from fields(document, content.get("schema", {}), name)


def check_kept(old, new):
    demands = {line for line in old | new if line.startswith("needs ")}
    assert sorted(old - demands - new) == []
    assert sorted(line for line in demands - old if line.removeprefix("needs ").partition(":")[0] in old) == []


def test_routes_fields_and_parameters(first_release, client):
    old = set(routes(json.loads((first_release.folder / "openapi/openapi.json").read_text())))
    assert "GET /loss 200 application/json.zips[].insured_loss.upper" in old
    check_kept(old, set(routes(client.app.openapi())))


def test_commands_flags_and_python_names(first_release):
    old = set(first_release.python(HERE / "surface.py").splitlines())
    assert {"quakeloss keys create --role", "Client.send(chunk_rows)", "Estimate.to_frame"} <= old
    check_kept(old, set(surface.names()))


def test_the_names_of_assumptions(first_release, user):
    old = first_release.python("-c", "import quakeloss.assumptions as a; print(*a.Assumptions.__dataclass_fields__)")
    assert set(old.split()) <= {assumption["name"] for assumption in ok(user.call("GET", "/assumptions"))["items"]}
