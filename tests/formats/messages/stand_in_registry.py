"""A stand-in for a schema registry's read routes, with its schemas and framed messages."""

import base64
import datetime
import decimal
import io
import json
import uuid
from http.server import BaseHTTPRequestHandler

import fastavro

from streamcore.config.messages import MessageConfig, RegistryConfig
from streamcore.config.values import Secret
from streamcore.formats.messages.decoder import MessageDecoder


def record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": kind} for n, kind in fields.items()],
    }


EDGE = record(
    "Edge",
    u={"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 0},
    v=["null", "string"],
    ts={"type": "long", "logicalType": "timestamp-millis"},
)
ROW, KEY = record("Row", u="long", v="long"), record("Key", id="int")
ROUTES = {
    "/schemas/ids/1": {"schema": json.dumps(EDGE)},
    "/schemas/ids/2": {"schemaType": "JSON", "schema": "{}"},
    "/schemas/ids/3": {"schemaType": "THRIFT", "schema": ""},
    "/schemas/ids/4": {"schema": json.dumps(KEY)},
    "/schemas/ids/5": {
        "schema": json.dumps(record("Envelope", op="string", after=["null", "Row"])),
        "references": [{"name": "Row", "subject": "a/row", "version": 1}],
    },
    "/subjects/a%2Frow/versions/1": {"schema": json.dumps(ROW)},
    "/schemas/ids/6": {
        "schema": json.dumps(record("Envelope", op="string", after=["null", "Row"])),
        "references": [{"name": "Row", "subject": "gone", "version": 1}],
    },
    "/subjects/gone/versions/1?deleted=true": {"schema": json.dumps(ROW)},
    f"/schemas/guids/{uuid.UUID(int=1)}": {"schema": json.dumps(ROW)},
    f"/schemas/guids/{uuid.UUID(int=2)}": {"schema": json.dumps(KEY)},
}
NOON = datetime.datetime(2026, 3, 1, 12, tzinfo=datetime.UTC)


def framed(schema_id, payload, schema=None):
    if schema is not None:
        buffer = io.BytesIO()
        fastavro.schemaless_writer(buffer, schema, payload)
        payload = buffer.getvalue()
    return b"\0" + schema_id.to_bytes(4) + payload


AVRO = framed(1, {"u": decimal.Decimal(7), "v": "é", "ts": NOON}, EDGE)
LOGINS = ("Basic " + base64.b64encode(b"reader:hunter2").decode(), "Bearer fresh")


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        missing = {"error_code": 40401 if "subjects" in self.path else 40403}
        status, answer = (200, ROUTES[self.path]) if self.path in ROUTES else (404, missing)
        if self.server.override:
            status, answer = self.server.override(self.path) or (status, answer)
        self.server.headers = self.headers
        if self.headers["Authorization"] not in LOGINS:
            status, answer = 401, {"error_code": 401}
        self.send_response(self.server.failure or status)
        self.end_headers()
        self.wfile.write(b"<html>" if self.server.failure else json.dumps(answer).encode())

    def log_message(self, *arguments):
        pass


def decoder_of(registry, password="hunter2", messages=None, **settings):
    url = f"http://127.0.0.1:{registry.server_port}/"
    login = RegistryConfig(url=url, username="reader", password=Secret(password))
    return MessageDecoder((messages or MessageConfig()).changed(registry=login, **settings))


def as_json(registry, message):
    return json.loads(decoder_of(registry).texts([message], [None])[0])
