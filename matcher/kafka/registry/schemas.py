"""The schemas that a process has met, each as a reader. A schema never changes under its id."""

import asyncio
import subprocess
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from matcher.errors import InputError, printable, quoted
from matcher.kafka.dead_letters import Refusal
from matcher.kafka.registry.client import (
    Reference,
    RegisteredSchema,
    RegistryClient,
    RegistryDown,
    SchemaId,
)
from matcher.kafka.registry.fields import UnusableSchema
from matcher.kafka.threads import in_thread

Reader = Callable[[bytes], bytes | Refusal]
"""From what follows a schema's id to JSON. It never raises."""

_LIBRARIES = ("fastavro", "grpc_tools", "google.protobuf", "google.type")
_MOST_REFERENCES = 200
_FRESH_SECONDS = 10


class Schemas:
    def __init__(self, client: RegistryClient) -> None:
        if not all(find_spec(name.split(".")[0]) and find_spec(name) for name in _LIBRARIES):
            raise InputError(
                "--schema-registry needs libraries that are not installed. Install gig-matcher "
                "with its extra [registry]."
            )
        self.readers: dict[SchemaId, Reader] = {}
        self._client = client
        self._asking: dict[SchemaId, asyncio.Future[Reader | RegistryDown]] = {}

    def look_up(self, schema_id: SchemaId) -> Reader:
        """Blocks, and may raise RegistryDown. That a schema is missing is not remembered."""
        if known := self.readers.get(schema_id):
            return known
        if (found := self._client.schema(schema_id)) is None:
            return _refusing(schema_id, "the registry does not have")
        try:
            reader: Reader = partial(_read, schema_id, self._decoder(found))
        except RegistryDown:
            raise
        except (OSError, MemoryError, ImportError, subprocess.SubprocessError) as error:
            # The fault is this machine's, so the records must not be given up.
            raise RegistryDown(
                f"Schema {schema_id} cannot be prepared ({_said(error)}). Check the extra "
                "[registry], and that a temporary folder can be written."
            ) from error
        except UnusableSchema as error:
            reader = _refusing(schema_id, printable(str(error))[:300])
        except Exception as error:  # each library has exceptions of its own
            reader = _refusing(schema_id, f"cannot be parsed ({_said(error)})")
        self.readers[schema_id] = reader
        return reader

    async def ask(self, schema_id: SchemaId, seconds: float) -> Reader | RegistryDown | None:
        """As `look_up`, in a thread. None if that takes longer: a later call then joins it."""
        if (asking := self._asking.get(schema_id)) is None:
            asking = self._asking[schema_id] = in_thread(partial(self._outcome, schema_id))
            # An answer that nobody came back for must not be believed much later.
            asking.add_done_callback(
                lambda done: done.get_loop().call_later(
                    _FRESH_SECONDS, self._forget, schema_id, done
                )
            )
        if not (await asyncio.wait([asking], timeout=seconds))[0]:
            return None
        self._forget(schema_id, asking)
        return asking.result()

    def _forget(self, schema_id: SchemaId, asking: object) -> None:
        if self._asking.get(schema_id) is asking:
            del self._asking[schema_id]

    def _outcome(self, schema_id: SchemaId) -> Reader | RegistryDown:
        try:
            return self.look_up(schema_id)
        except RegistryDown as error:
            return error

    def _decoder(self, found: RegisteredSchema) -> Callable[[bytes], bytes]:
        # Confluent's registry leaves out the kind for Avro, and some others always do.
        kind = found.kind or _kind_of(found.schema)
        if kind == "JSON":
            return bytes
        imports: dict[Reference, str] = {}
        self._gather(found, imports, set())
        if kind == "AVRO":
            from matcher.kafka.registry import avro

            return avro.reader([*imports.values(), found.schema])
        if kind == "PROTOBUF":
            from matcher.kafka.registry import protobuf

            return protobuf.reader([(r.name, text) for r, text in imports.items()], found.schema)
        raise UnusableSchema(f"is of the kind {quoted(kind)}, not Avro, Protobuf or JSON Schema")

    def _gather(
        self, schema: RegisteredSchema, texts: dict[Reference, str], seen: set[tuple[str, int]]
    ) -> None:
        """What it refers to, each after what that does."""
        for reference in schema.references or ():
            if (reference.subject, reference.version) in seen:
                continue
            seen.add((reference.subject, reference.version))
            if len(seen) > _MOST_REFERENCES:
                raise UnusableSchema(f"has over {_MOST_REFERENCES} references")
            if (found := self._client.referred(reference)) is None:
                raise UnusableSchema(f"refers to the missing subject {quoted(reference.subject)}")
            self._gather(found, texts, seen)
            texts[reference] = found.schema


def _kind_of(text: str) -> str:
    return "AVRO" if text.lstrip().startswith(("{", "[", '"')) else "PROTOBUF"


def _read(schema_id: SchemaId, decode: Callable[[bytes], bytes], payload: bytes) -> bytes | Refusal:
    try:
        return decode(payload)
    except Exception as error:  # each library has exceptions of its own
        return Refusal(
            "schema_mismatch",
            f"The record does not fit the schema {schema_id} that it names ({_said(error)}). "
            "Check that its producer uses the same registry as the nodes, and resend.",
        )


def _refusing(schema_id: SchemaId, why: str) -> Reader:
    message = (
        f"The record names the schema {schema_id}, which {why}. Check that its producer uses the "
        "same registry as the nodes, with a schema like those in schemas/, and resend."
    )
    return lambda _: Refusal("unknown_schema", message)


def _said(error: Exception) -> str:
    return printable(str(error) or type(error).__name__)[:200]
