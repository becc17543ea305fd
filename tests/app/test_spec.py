import json
import re

import jsonschema_rs
import pytest

from app.factory import OPERATIONS
from tests.app.servers import ROOT

EXAMPLES = [
    pytest.param(operation.path, body, id=f"{operation.path}: {title}")
    for operation in OPERATIONS
    for title, body in operation.examples.items()
]


@pytest.fixture(scope="module")
def spec(client):
    return client.get("/openapi.json").json()


def test_the_committed_spec_is_the_apps(spec):
    committed = json.loads((ROOT / "openapi/openapi.json").read_text(encoding="utf-8"))
    is_current = committed == spec
    assert is_current, "run: pricer openapi openapi/openapi.json"


@pytest.mark.parametrize(("path", "body"), EXAMPLES)
def test_an_example_runs_and_its_answer_holds_only_what_the_spec_says(client, spec, path, body):
    closed = {
        name: {"additionalProperties": False} | schema if "properties" in schema else schema
        for name, schema in spec["components"]["schemas"].items()
    }
    operation = spec["paths"][path]["post"]
    response = client.post(path, json=body)
    assert response.status_code == 200, response.text
    assert '"status":' not in response.text, "a part of the example was refused"
    assert not response.json().get("errors")
    pairs = (operation["requestBody"], body), (operation["responses"]["200"], response.json())
    for described, value in pairs:
        schema = described["content"]["application/json"]["schema"]
        jsonschema_rs.validate(schema | {"components": {"schemas": closed}}, value)


def test_bounds_have_the_names_of_json_schema(spec):
    assert not re.findall(r'"(?:ge|gt|le|lt)":', json.dumps(spec))
    assert spec["components"]["schemas"]["ConvergenceRequest"]["properties"]["levels"]["maximum"]


def test_every_body_has_an_example_and_every_refusal_is_a_problem(spec):
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            for content in operation.get("requestBody", {}).get("content", {}).values():
                assert content.get("examples") or content.get("example"), path
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    assert list(response["content"]) == ["application/problem+json"]


def test_a_product_lists_only_its_own_methods(spec):
    union = spec["components"]["schemas"]["SwaptionMethod"]
    assert set(union["discriminator"]["mapping"]) == {"auto", "closed_form", "quad", "tree"}


def test_the_docs_page_loads_nothing_from_elsewhere(client):
    page = client.get("/docs").text
    assert "://" not in page
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert [client.get(link).status_code for link in links] == [200] * 3
