"""The stand-in registry, for the tests that decode framed messages."""

import json
import threading
from http.server import HTTPServer

import pytest

from tests.formats.messages.stand_in_registry import ROUTES, Handler


@pytest.fixture(scope="module")
def registry():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.failure, server.override = [], None, None
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def register(monkeypatch):
    """Gives a schema the id 20. Its references are by name."""

    def register(schema, references=(), kind="AVRO"):
        def add(route, text, **more):
            entry = {"schemaType": kind, "schema": text if kind == "PROTOBUF" else json.dumps(text)} | more
            monkeypatch.setitem(ROUTES, route, entry)
            monkeypatch.setitem(ROUTES, route + "?format=serialized", entry)

        listed = []
        for number, (name, text) in enumerate(dict(references).items()):
            add(f"/subjects/s{number}/versions/1", text)
            listed.append({"name": name, "subject": f"s{number}", "version": 1})
        add("/schemas/ids/20", schema, references=listed)

    return register
