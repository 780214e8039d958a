"""Protobuf messages as JSON, by Google's runtime."""

import base64
import binascii
import pkgutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from aiokafka.record.util import decode_varint_py
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.json_format import MessageToDict
from google.protobuf.message_factory import GetMessageClass

from matcher.kafka.registry.fields import UnusableSchema, event_json

_MAIN = "the-event.proto"
_COMPILE_SECONDS = 60
_WELL_KNOWN = "any duration empty field_mask struct timestamp wrappers descriptor"
_NO_CHOICE = ("UNSPECIFIED", "UNKNOWN")
_OPTIONS = {kind: kind.lower() for kind in ("File", "Message", "Field", "Enum")} | {
    "EnumValue": "enum_value"
}
# Confluent's registry knows these imports by itself, and so gives no reference to them.
_CONFLUENT = {
    "confluent/meta.proto": 'package confluent; import "google/protobuf/descriptor.proto"; '
    "message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }"
    + "".join(
        f"extend google.protobuf.{kind}Options {{ Meta {name}_meta = 1088; }}"
        for kind, name in _OPTIONS.items()
    ),
    "confluent/type/decimal.proto": "package confluent.type; "
    "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
}


def reader(imports: Sequence[tuple[str, str]], text: str) -> Callable[[bytes], bytes]:
    """`imports` are the names and texts of the files that it needs, each after those that it does.

    A text is a .proto file or its descriptor in base64, since a registry may give either.
    """
    files = dict(_built_in())
    for name, source in (*imports, (_MAIN, text)):
        _include(name, source, files)
    pool: Any = DescriptorPool()
    _add(_MAIN, files, pool, set())
    main = pool.FindFileByName(_MAIN)

    @cache
    def kind_at(path: tuple[int, ...]) -> Any:
        if min(path) < 0:
            raise IndexError("the message's index is negative")
        found = main.message_types_by_name[files[_MAIN].message_type[path[0]].name]
        for index in path[1:]:
            found = found.nested_types[index]
        return GetMessageClass(found)

    def read(payload: bytes) -> bytes:
        count, at = decode_varint_py(payload, 0)
        path = []
        for _ in range(count):
            index, at = decode_varint_py(payload, at)
            path.append(index)
        message = kind_at(tuple(path) or (0,)).FromString(payload[at:])
        return event_json(_fields(message), message.DESCRIPTOR.name)

    return read


def _include(name: str, text: str, files: dict[str, FileDescriptorProto]) -> None:
    if name not in files:
        descriptor = _descriptor(text)
        for known, declarations in _CONFLUENT.items():
            if known in (descriptor.dependency if descriptor else text):
                _include(known, f'syntax = "proto3"; {declarations}', files)
        files[name] = descriptor or _compiled(text, files)
        files[name].name = name


def _fields(message: Any) -> object:
    """Protobuf's own JSON would have other names, and numbers of 64 bits as text."""
    if (file := message.DESCRIPTOR.file.name) == "google/protobuf/wrappers.proto":
        return message.value
    if file in ("google/protobuf/struct.proto", "google/protobuf/timestamp.proto"):
        return MessageToDict(message)
    fields = dict(_zeros(message.DESCRIPTOR))
    for field, value in message.ListFields():
        if field.message_type and field.message_type.GetOptions().map_entry:
            entry = field.message_type.fields_by_name["value"]
            fields[field.name] = {str(key): _value(entry, item) for key, item in value.items()}
        elif field.is_repeated:
            fields[field.name] = [_value(field, item) for item in value]
        else:
            fields[field.name] = _value(field, value)
    return fields


def _value(field: Any, value: Any) -> object:
    if field.message_type:
        return _fields(value)
    if field.enum_type and (symbol := field.enum_type.values_by_number.get(value)):
        return None if symbol.name.endswith(_NO_CHOICE) else symbol.name
    return value


@cache
def _zeros(kind: Any) -> dict[str, object]:
    """proto3 does not send a zero, unless its field is `optional`. These zeros are surely meant."""
    return {
        field.name: _value(field, 0)
        for field in kind.fields
        if not (field.has_presence or field.is_repeated)
        and (field.type == FieldDescriptor.TYPE_ENUM or field.name in ("lat", "lon"))
    }


def _descriptor(text: str) -> FileDescriptorProto | None:
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text.strip(), validate=True))
    except (binascii.Error, ValueError):
        return None


def _compiled(text: str, files: dict[str, FileDescriptorProto]) -> FileDescriptorProto:
    """By protoc, in a folder that has only this text. Its imports come as descriptors."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, _MAIN).write_text(text, encoding="utf-8")
        Path(folder, "in").write_bytes(FileDescriptorSet(file=files.values()).SerializeToString())
        protoc = "import sys, grpc_tools.protoc as p; sys.exit(p.main(sys.argv))"
        options = ["-I.", "--descriptor_set_in=in", "--descriptor_set_out=out", _MAIN]
        done = subprocess.run(
            [sys.executable, "-c", protoc, *options],
            cwd=folder,
            capture_output=True,
            timeout=_COMPILE_SECONDS,
        )
        said = done.stderr.decode(errors="replace").splitlines()
        if errors := done.returncode and [n for n in said if _MAIN in n and "warning" not in n]:
            raise UnusableSchema(f"does not compile: {errors[0].replace(f'{_MAIN}:', 'line ')}")
        return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[0]


def _add(name: str, files: dict[str, FileDescriptorProto], pool: Any, added: set[str]) -> None:
    if name not in files:
        raise UnusableSchema(f"imports {name} without a reference to it")
    if name not in added:
        added.add(name)
        for needed in files[name].dependency:
            _add(needed, files, pool, added)
        pool.Add(files[name])


@cache
def _built_in() -> dict[str, FileDescriptorProto]:
    """The files that a schema may import without a reference."""
    common = pkgutil.iter_modules(import_module("google.type").__path__)
    modules = [f"google.protobuf.{name}_pb2" for name in _WELL_KNOWN.split()]
    modules += [f"google.type.{found.name}" for found in common if found.name.endswith("_pb2")]
    serialized = (import_module(name).DESCRIPTOR.serialized_pb for name in modules)
    return {file.name: file for file in map(FileDescriptorProto.FromString, serialized)}
