"""The OpenAPI document against the app, and against a live server."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from quakeloss.api.app import create_app
from tests.support import ADMIN_KEY, ROOT, User, serving

PATH = ROOT / "openapi/openapi.json"
DOCUMENT = create_app().openapi()
OPERATIONS = {
    (method.upper(), path): operation
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}


def test_the_committed_document_is_the_apps():
    assert json.loads(PATH.read_text()) == DOCUMENT, "run `make openapi`"


def test_every_operation_and_parameter_is_described():
    for name, operation in OPERATIONS.items():
        assert operation.get("description"), name
        assert all(parameter.get("description") for parameter in operation.get("parameters", [])), name


def send_examples(user, method, path):
    """The operation with each example body, and every parameter that has an example."""
    operation = OPERATIONS[method, path]
    given = {
        p["name"]: p["schema"]["examples"][0] for p in operation.get("parameters", []) if "examples" in p["schema"]
    }
    url = path.format(id=given.pop("id", None))
    contents = operation.get("requestBody", {}).get("content", {None: {"example": None}})
    for media_type, content in contents.items():
        if "example" in content:
            body = {"json" if media_type == "application/json" else "content": content["example"]}
            response = user.call(method, url, params=given, **body)
            assert response.is_success, response.text


@pytest.fixture(scope="module")
def agency(new_folder, new_database):
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=new_database()) as client:
        user = User(client)
        send_examples(user, "POST", "/shakemaps")
        send_examples(user, "PUT", "/portfolios/{id}")
        yield user


def test_the_examples_work(agency):
    admin = User(agency.client, "admin")
    made_by_the_service = ("/alerts/", "/calibrations/", "/jobs/", "/keys/", "/organisations/", "/updates/")
    # No host is listed here, so no alert can be made. The other names no event, so that trying it withdraws no map.
    meant_to_be_refused = ("POST", "/alerts"), ("DELETE", "/shakemaps")
    for method, path in sorted(OPERATIONS, key=lambda name: (name[0] == "DELETE", name[0] == "GET", name[1])):
        if not path.startswith(made_by_the_service) and (method, path) not in meant_to_be_refused:
            send_examples(admin if path.startswith(("/keys", "/metrics", "/places")) else agency, method, path)
    send_examples(agency, "PUT", "/portfolios/{id}")


def test_schemathesis_on_every_operation(agency, tmp_path):
    tested = set()
    for key, selection in ((agency.key, "--exclude-path-regex"), (ADMIN_KEY, "--include-path-regex")):
        report = tmp_path / "report.xml"
        command = [
            *(sys.executable, "-m", "schemathesis.cli", "--config-file", ROOT / "tests/system/schemathesis.toml"),
            *("run", PATH, "--url", str(agency.client.base_url), selection, "^/(keys|metrics|organisations)"),
            *("--header", f"Authorization: Bearer {key}", "--report-junit-path", report),
        ]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
        assert result.returncode == 0, result.stdout[-8000:] + result.stderr[-2000:]
        tested |= {case.get("name") for case in ElementTree.parse(report).iter("testcase") if not len(case)}
    assert {f"{method} {path}" for method, path in OPERATIONS} <= tested
