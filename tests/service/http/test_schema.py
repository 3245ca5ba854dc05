"""Generated requests against /openapi.json find no failure, and every answer has its documented shape."""

import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from streamcore.service.http.conditions import PARAMETERS
from tests.daemons import wait_until
from tests.service.running import clique, running

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
ENDLESS = "GET /v1/changes"
OPERATIONS = [
    *(
        f"GET /v1/{name}"
        for name in ("core", "truss", "shells", "top", "export", "status", "hierarchy", "members")
    ),
    *(f"GET /v1/{name}" for name in ("communities", "community", "anomalies", "spreaders", "densest")),
    *(f"GET /v1/{name}" for name in ("rings", "ring", "vertex", "neighbors", "history")),
    *(
        "POST /v1/core",
        "POST /v1/events",
        "POST /v1/messages",
        "POST /v1/window/rewind",
        "GET /v1/decompose",
        "GET /v1/backup",
        "GET /metrics",
        "GET /-/healthy",
        "GET /-/ready",
        ENDLESS,
    ),
]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    # The one place for a subscriber is taken, so /v1/changes checks a request fully and then ends.
    past = {
        "rings.enabled": True,
        "history.keep": "1d",
        "storage.data_dir": str(tmp_path_factory.mktemp("state")),
    }
    with running(
        past | {"graph.nucleus": True, "graph.nucleus_interval": "10ms", "limits.subscribers": 1}
    ) as served:
        served.post_events([*clique(*range(5)), *clique(4, "a", "b"), (8, 9)])
        wait_until(lambda: served.client.hierarchy("nucleus"))
        with served.client.watch():
            yield served
        with served.daemon.graph.hold() as engine:
            engine.verify()


@pytest.fixture(scope="module")
def schema(served):
    schema = schemathesis.openapi.from_url(f"{served.url}/openapi.json")
    schema.validate()
    # With a made-up instance or offset, a request would seldom get past the gate to its route.
    for operations in schema.raw_schema["paths"].values():
        for operation in operations.values():
            operation["parameters"] = [
                p for p in operation.get("parameters", ()) if p["name"] not in PARAMETERS
            ]
    return schema


def test_every_operation_is_tried(schema):
    assert {result.ok().label for result in schema.get_all_operations()} == set(OPERATIONS)


@pytest.mark.parametrize("label", OPERATIONS)
@pytest.mark.slow
def test_valid_and_invalid_requests(schema, label):
    method, path = label.split()
    operation = schema[path][method]
    takes_input = bool(len(operation.query) or len(operation.body))
    modes = list(schemathesis.GenerationMode) if takes_input else [schemathesis.GenerationMode.POSITIVE]

    @settings(max_examples=50 if takes_input else 1)
    @given(st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes]))
    def check(case):
        case.validate_response(case.call(), checks=CHECKS)

    check()


@settings(max_examples=150)
@given(
    st.sampled_from(["/v1/events", "/v1/messages", "/v1/core"]),
    st.binary() | st.text('{}[]":,uv1-.e\\d80\n').map(str.encode),
)
def test_arbitrary_bodies(served, path, body):
    assert served.http.post(path, content=body).status_code in (200, 400)
