"""Every route, field, parameter, command, flag and Python name of each release is still there."""

import re

import pytest

from tests.first_release import surface
from tests.first_release.fixtures import HERE
from tests.support import ok

# A released client refuses a whole answer for one choice or null that it does not know. These never reach it.
KEPT_FROM_OLD_CLIENTS = {
    # The service gives that client another value, and `test_stored_data` has the client itself read it.
    "GET /keys 200 application/json.items[].role = viewer",
    "GET /alerts 200 application/json.items[].portfolio_id = null",
    "GET /alerts/{id} 200 application/json.portfolio_id = null",
    # Only in answer to a request that the release would have refused.
    "POST /keys 201 application/json.role = viewer",
    "POST /alerts 201 application/json.portfolio_id = null",
    "GET /loss/change 200 application/json.portfolio_id = null",
    "GET /loss/change 200 application/json.from.portfolio_version = null",
    "GET /loss/change 200 application/json.to.portfolio_version = null",
}


@pytest.fixture(params=["first_release", "second_release"])
def release(request):
    return request.getfixturevalue(request.param)


def fields(document, schema, name, inside=()):
    """Each field and each of its fixed choices, by its path. Names of schemas may change."""
    if reference := schema.get("$ref"):
        if reference not in inside:
            target = document["components"]["schemas"][reference.rpartition("/")[2]]
            yield from fields(document, target, name, (*inside, reference))
        return
    yield from (f"{name} = {choice}" for choice in schema.get("enum", ()))
    if "const" in schema:
        yield f"{name} = {schema['const']}"
    if schema.get("type") == "null":
        yield f"{name} = null"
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


def answers(lines):
    return {line for line in lines if re.match(r"\S+ \S+ 2\d\d ", line)}


def test_routes_fields_and_parameters(release, client):
    old = set(routes(release.openapi))
    assert "GET /loss 200 application/json.zips[].insured_loss.upper" in old
    may_go = {line for line in answers(old) if line.endswith(" = null")}
    check_kept(old - may_go, set(routes(client.app.openapi())))


def test_no_field_of_an_answer_takes_a_value_that_a_released_client_refuses(release, client):
    old, new = answers(routes(release.openapi)), answers(routes(client.app.openapi()))
    added = {line for line in new - old if line.partition(" = ")[0] in old}
    assert not (refused := sorted(added - KEPT_FROM_OLD_CLIENTS)), "\n".join(["See KEPT_FROM_OLD_CLIENTS:", *refused])


def test_commands_flags_and_python_names(release):
    old = set(release.python(HERE / "surface.py").splitlines())
    assert {"quakeloss keys create --role", "Client.send(chunk_rows)", "Estimate.to_frame"} <= old
    check_kept(old, set(surface.names()))


def test_the_names_of_assumptions(release, user):
    module = "assumptions" if release.version == "0.1.0" else "schemas.assumptions"
    old = release.python("-c", f"import quakeloss.{module} as a; print(*a.Assumptions.__dataclass_fields__)")
    assert set(old.split()) <= {assumption["name"] for assumption in ok(user.call("GET", "/assumptions"))["items"]}
