"""Records as confluent-kafka's serializers write them, under schemas in a real registry."""

import itertools
import json
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import grpc_tools
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from grpc_tools import protoc

from schemas.generate import FOLDER

_subjects = (f"topic{number}" for number in itertools.count())
BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}


def record(value, headers=()):
    return SimpleNamespace(value=value, headers=list(headers), offset=0)


def compiled(*texts):
    """The last of these .proto files, as protoc makes it. They are named 0.proto, 1.proto, ..."""
    with tempfile.TemporaryDirectory() as folder:
        for number, text in enumerate(texts):
            Path(folder, name := f"{number}.proto").write_text(text)
        includes = [f"-I{folder}", f"-I{Path(grpc_tools.__file__).parent / '_proto'}"]
        assert not protoc.main(["", *includes, "--include_imports", f"-o{folder}/out", name])
        pool = descriptor_pool.DescriptorPool()
        for file in FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file:
            pool.AddSerializedFile(file.SerializeToString())
        return pool.FindFileByName(name)


class Serializers:
    """Each method gives a function from an event's dict to its record's value."""

    def __init__(self, url):
        self.client = SchemaRegistryClient({"url": url})
        self.protobuf = cache(self.protobuf)

    def avro(self, schema=None):
        schema = schema or (FOLDER / "event.avsc").read_text()
        text = json.dumps(schema) if isinstance(schema, dict | list) else schema
        return _on_a_topic(AvroSerializer(self.client, text, conf=BY_TOPIC))

    def json(self):
        schema = (FOLDER / "event.schema.json").read_text()
        return _on_a_topic(JSONSerializer(schema, self.client, conf=BY_TOPIC))

    def protobuf(self, *texts):
        file = compiled(*texts or [(FOLDER / "event.proto").read_text()])

        @cache
        def of_kind(name):
            outer, *inner = name.split(".")
            found = file.message_types_by_name[outer]
            kind = message_factory.GetMessageClass(
                found.nested_types_by_name[inner[0]] if inner else found
            )
            return kind, _on_a_topic(ProtobufSerializer(kind, self.client, BY_TOPIC))

        def serialize(event, name=None):
            if name is None:
                event = dict(event)
                name = event.pop("event", "arrival").title().replace("_", "")
            kind, serializer = of_kind(name)
            return serializer(json_format.ParseDict(event, kind()))

        return serialize


def _on_a_topic(serializer):
    context = SerializationContext(next(_subjects), MessageField.VALUE)
    return lambda event: serializer(event, context)
