"""A Protobuf schema and its imports as a pool of types. Each file comes as a descriptor or as .proto text."""

import base64
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from google.protobuf import descriptor_pool, text_format
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

_WELL_KNOWN = ("any", "descriptor", "duration", "empty", "field_mask", "struct", "timestamp", "wrappers")
_INSTALL = "pip install 'streamcore-graph[protobuf]'"
_INPUT = "streamcore-input.proto"
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""")

# Confluent's registry has these built in, as it has Google's, so no schema names them among its references.
_CONFLUENT = {
    "confluent/type/decimal.proto": """
        syntax: "proto3" package: "confluent.type"
        message_type { name: "Decimal"
            field { name: "value" number: 1 label: LABEL_OPTIONAL type: TYPE_BYTES }
            field { name: "precision" number: 2 label: LABEL_OPTIONAL type: TYPE_UINT32 }
            field { name: "scale" number: 3 label: LABEL_OPTIONAL type: TYPE_INT32 } }""",
    "confluent/types/decimal.proto": """
        syntax: "proto3" dependency: "confluent/type/decimal.proto" public_dependency: 0""",
    "confluent/type/variant.proto": """
        syntax: "proto3" package: "confluent.type"
        message_type { name: "Variant"
            field { name: "metadata" number: 1 label: LABEL_OPTIONAL type: TYPE_BYTES }
            field { name: "value" number: 2 label: LABEL_OPTIONAL type: TYPE_BYTES } }""",
}
_META = "confluent/meta.proto"
_META_TEXT = """
    syntax = "proto3"; package confluent; import "google/protobuf/descriptor.proto";
    message Rule { string name = 1; string doc = 2; string expr = 3; string sql = 4; }
    message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; repeated Rule rules = 4; }
    extend google.protobuf.FileOptions { Meta file_meta = 1088; }
    extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
    extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
    extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
    extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }
"""


class Files:
    """Add each file after those that it imports."""

    def __init__(self) -> None:
        self.pool = descriptor_pool.DescriptorPool()
        self._files: dict[str, Any] = {}
        self._add_built_in(f"google/protobuf/{name}.proto" for name in _WELL_KNOWN)

    def add(self, name: str, schema: str) -> Any:
        """Returns the file's descriptor. `schema` is one in base64, or .proto text."""
        if name not in self._files:
            is_descriptor = re.fullmatch(r"[A-Za-z0-9+/=\s]*", schema)
            file = FileDescriptorProto.FromString(base64.b64decode(schema)) if is_descriptor else None
            self._add(name, file or self._compiled(name, schema))
        return self._files[name]

    def _add(self, name: str, file: Any) -> None:
        file.name = name
        self._add_built_in(file.dependency)
        # An import that is still missing may only define options. If a field needs it, the pool says so.
        public = {file.dependency[index] for index in file.public_dependency}
        file.dependency[:] = [dependency for dependency in file.dependency if dependency in self._files]
        file.public_dependency[:] = [at for at, found in enumerate(file.dependency) if found in public]
        self.pool.Add(file)
        self._files[name] = file

    def _add_built_in(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self._files:
                continue
            if name in _CONFLUENT:
                self._add(name, text_format.Parse(_CONFLUENT[name], FileDescriptorProto()))
            elif re.fullmatch(r"google/(protobuf|type)/\w+\.proto", name):
                if name.startswith("google/type/") and not find_spec("google.type"):
                    raise LookupError(f"{name} needs googleapis-common-protos: {_INSTALL}")
                with suppress(ModuleNotFoundError):
                    module = import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
                    self._add(name, FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb))

    def _compiled(self, name: str, text: str) -> Any:
        """Confluent's parser allows two things that protoc does not, and counts nested types in its own way."""
        if re.search(r"\(\s*\.?confluent\.\w+_meta\b", text) and _META not in _IMPORT.findall(text):
            text += f'\nimport "{_META}";'
        # Java's clients spell out a map's entry type. An option that means nothing here carries that past protoc.
        text = re.sub(r"\boption\s+map_entry\b", "option no_standard_descriptor_accessor", text)
        imports = _IMPORT.findall(text)
        if _META in imports:
            self.add(_META, _META_TEXT)
        self._add_built_in(imports)
        file = _protoc(name, text, FileDescriptorSet(file=self._files.values()).SerializeToString())
        for message in _messages(file.message_type):
            # A payload names its type by its place, where the entry types that protoc made up do not count.
            message.nested_type.sort(key=lambda nested: nested.options.map_entry)
            if message.options.no_standard_descriptor_accessor and message.name.endswith("Entry"):
                message.options.map_entry = True
        return file


def _messages(messages: Any) -> Iterator[Any]:
    for message in messages:
        yield message
        yield from _messages(message.nested_type)


def _protoc(name: str, text: str, imports: bytes) -> Any:
    """In a process of its own, since protoc writes its complaints to standard error."""
    if not find_spec("grpc_tools"):
        raise LookupError(f".proto text needs grpcio-tools: {_INSTALL}")
    with TemporaryDirectory() as folder:
        Path(folder, _INPUT).write_text(text, "utf-8")
        Path(folder, "imports").write_bytes(imports)
        arguments = ["-I.", "--descriptor_set_in=imports", "--descriptor_set_out=output", _INPUT]
        command = [sys.executable, "-m", "grpc_tools.protoc", *arguments]
        run = subprocess.run(command, cwd=folder, capture_output=True, errors="replace", timeout=60)
        if run.returncode:
            lines = run.stderr.splitlines()
            errors = (line for line in lines if line.startswith(_INPUT) and ": warning:" not in line)
            raise ValueError(next(errors, f"protoc failed: {lines[-1:]}").replace(_INPUT, name))
        return FileDescriptorSet.FromString(Path(folder, "output").read_bytes()).file[0]
