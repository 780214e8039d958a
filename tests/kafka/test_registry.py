"""Avro, Protobuf and JSON Schema events, from confluent-kafka's serializers and a real registry."""

import base64
import json
import ssl
import subprocess
import time
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from typing import get_args

import pytest
import trustme
from confluent_kafka.schema_registry import Schema, SchemaReference
from typer.testing import CliRunner

from matcher.cli.main import build_app
from matcher.errors import InputError
from matcher.files.event_log import read_log
from matcher.kafka.registry.client import RegistryClient, RegistryDown, RegistryOptions
from matcher.kafka.registry.fields import UnusableSchema
from matcher.kafka.registry.protobuf import reader as protobuf_reader
from matcher.kafka.registry.schemas import Schemas
from matcher.kafka.topics import home_partition
from matcher.kafka.translation import json_of
from matcher.model.event_reader import decode_event
from matcher.model.events import Arrival, Event, Left, Rejection, TaskClosed
from matcher.model.traits import Place
from schemas.generate import FOLDER
from tests.audit.history import wait_until_served
from tests.deploy.pages import ROOT, blocks, tool
from tests.kafka.registered import Serializers, record
from tests.mutations import mutations
from tests.node.nodes import QUICK, answers, arrivals, in_process, metric, plan_of
from tests.real_registry import Gateway, running_registry

NAMES = {"id": "e", "market": "m"}
PLACE = {"lat": 0.0, "lon": 4.83}
WHERE = {"a": True, "b": "x", "c": [1, "y"], "d": {"min": 4.5, "max": 5, "not": ["z"]}}
ROLE = {
    "id": "r",
    "capacity": 0,
    "weights": {"s": 1},
    "value": 0,
    "requires": ["s"],
    "where": WHERE,
}
TIMES = {name: f"2030-05-17T1{n}:00:00Z" for n, name in enumerate(("deadline", "starts", "ends"))}
TASK = ROLE | TIMES | {"utility": "diversity", "roles": [ROLE], "place": PLACE}
WORKER = {"worker": "é", "skills": ["s"], "place": PLACE, "quality": 0}
EVERY_FIELD = [
    {"type": "t"},
    {"type": "t", "tasks": [], "exclude": ["u"], "capacity": 2, "scores": {"t": 0.1}, "wait": 0}
    | {"radius_km": 2.5, "attributes": {"a": False, "b": 2, "c": "x"}, **WORKER},
    {"event": "task_opened", "task": TASK},
    {"event": "task_updated", "task": {"id": "t", "value": 1}},
    {"event": "task_closed", "task": "t", "cancel": True},
    {"event": "pinned", "task": "t", "role": "r", **WORKER},
    {"event": "left", "arrival": "a"},
    {"event": "accepted", "arrival": "a", "task": "t"},
    {"event": "declined", "arrival": "a", "task": "t"},
    {"event": "tick"},
]


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with running_registry(tmp_path_factory.mktemp("registry")) as url:
        yield url


@pytest.fixture(scope="module")
def write(registry):
    return Serializers(registry)


@pytest.fixture
def gateway(registry):
    with Gateway(registry) as ours:
        yield ours


def schemas_at(url, environment=None, **options):
    return Schemas(RegistryClient(RegistryOptions(url, **options), environment or {}))


@pytest.fixture(scope="module")
def read(registry):
    schemas = schemas_at(registry)

    def event_or_refusal(value, headers=(), schemas=schemas):
        found = json_of(record(value, headers), schemas)
        return decode_event(found, 2) if isinstance(found, bytes) else found

    return event_or_refusal


def from_json(event):
    return decode_event(json.dumps(event).encode(), 2)


def avro_record(name, **fields):
    fields = {"id": "string", "market": "string"} | fields
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def under(write, schema, kind, payload):
    number = write.client.register_schema(f"own-{uuid.uuid4()}", Schema(schema, kind))
    return b"\0" + number.to_bytes(4) + payload


@pytest.mark.parametrize("form", ["avro", "protobuf", "json"])
def test_every_field_of_every_event_means_what_it_does_in_json(form, write, read):
    serialize, events = getattr(write, form)(), [NAMES | fields for fields in EVERY_FIELD]
    expected = list(map(from_json, events))
    assert set(map(type, expected)) == set(get_args(Event))
    assert [read(serialize(event)) for event in events] == expected


def test_a_null_capacity_in_avro_has_no_limit_and_a_nan_is_refused(write, read):
    serialize, opened = write.avro(), NAMES | {"event": "task_opened"}
    assert read(serialize(opened | {"task": {"id": "t", "capacity": None}})).task.capacity is None
    assert "`$.quality`" in read(serialize(NAMES | {"quality": float("nan")})).message


def test_a_platforms_own_avro_schema_is_read_by_its_field_names(write, read):
    millis = {"type": "long", "logicalType": "timestamp-millis"}
    money = {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2}
    kind = {"type": "enum", "name": "Kind", "symbols": ["KIND_TASK_OPENED"]}
    task = avro_record("Shift", id="long", deadline=millis, value=money)
    serialize = write.avro(avro_record("Posted", id="int", event=kind, task=task, blob="bytes"))
    due = datetime(2030, 5, 17, tzinfo=UTC)
    shift = {"id": 2**60, "market": "", "deadline": due, "value": Decimal("1.25")}
    event = read(
        serialize(NAMES | {"id": 3, "event": "KIND_TASK_OPENED", "task": shift, "blob": b"\xff"})
    )
    assert (event.id, event.task.id, event.task.value) == ("3", str(2**60), 1.25)
    assert event.task.deadline == due


def test_a_union_of_referenced_avro_records_gives_the_kind_by_name(write, read):
    references = []
    for name, fields in (("Left", {"arrival": "string"}), ("TaskClosed", {"task": "string"})):
        text = json.dumps(avro_record(name, **fields) | {"namespace": "app"})
        write.client.register_schema(f"app/{name}", Schema(text, "AVRO"))
        references.append(SchemaReference(f"app.{name}", f"app/{name}", 1))
    serialize = write.avro(Schema('["app.Left", "app.TaskClosed"]', "AVRO", references))
    assert read(serialize(NAMES | {"arrival": "a"})) == Left("e", "m", "a")
    assert read(serialize(NAMES | {"task": "t"})) == TaskClosed("e", "m", "t")


def test_a_platforms_own_protobuf_is_read_through_imports_and_nesting(write, read):
    spot = 'syntax = "proto3"; package geo; message Spot { double lat = 1; double lon = 2; }'
    own = """syntax = "proto3"; import "0.proto"; import "google/protobuf/wrappers.proto";
    message Other {}
    message App { message Came {
      enum Type { COOK = 0; WAITER = 1; }
      enum Event { EVENT_UNSPECIFIED = 0; EVENT_ARRIVAL = 1; }
      int64 id = 1; string market = 2; Type type = 3; Event event = 4; geo.Spot place = 5;
      google.protobuf.Int64Value capacity = 6; repeated uint64 exclude = 7; string worker = 8;
    } }"""
    event = {"id": 2**60, "market": "m", "place": PLACE, "capacity": 2, "exclude": [7]}
    assert read(write.protobuf(spot, own)(event, "App.Came")) == Arrival(
        str(2**60), "m", "COOK", capacity=2, exclude=("7",), place=Place(**PLACE)
    )


def test_a_protobuf_schema_that_was_registered_as_text_is_compiled(write, read):
    event = NAMES | EVERY_FIELD[2]
    payload = write.protobuf()(event)[5:]
    text = (FOLDER / "event.proto").read_text()
    assert read(under(write, text, "PROTOBUF", payload)) == from_json(event)


def test_protobuf_may_import_what_confluents_registry_has_built_in():
    imports = ("confluent/meta", "confluent/type/decimal", "google/type/money")
    text = 'syntax = "proto3";' + "".join(f'import "{name}.proto";' for name in imports)
    text += """message Came { string id = 1 [(confluent.field_meta) = {tags: ["PII"]}];
      confluent.type.Decimal fee = 2; google.type.Money pay = 3; }"""
    assert json.loads(protobuf_reader([], text)(b"\0\x0a\1a")) == {"id": "a"}
    with pytest.raises(UnusableSchema, match=r"does not compile: line 1:.*\"Mony\""):
        protobuf_reader([], 'syntax = "proto3"; message Came { Mony pay = 1; }')


def test_an_id_in_a_header_is_read_and_so_is_a_cloud_events(write, read, gateway):
    schemas, guid = schemas_at(gateway.url), uuid.uuid4()
    value = write.protobuf()(NAMES | {"event": "task_closed", "task": "t"})
    gateway.guids[str(guid)] = int.from_bytes(value[1:5])
    for header in (value[:7], b"\1" + guid.bytes + value[5:7]):
        headers = [("__value_schema_id", header)]
        assert read(value[7:], headers, schemas) == TaskClosed("e", "m", "t")
    value = write.protobuf()({"market": "m", "type": "t"})
    assert read(value, [("ce_id", b"outer")]) == Arrival("outer", "m", "t")


def test_a_record_that_no_schema_explains_is_refused_with_the_cause(write, read):
    value = write.avro()(NAMES)
    assert read(b"\0\0\0\x99\x99\2a").error == read(b"\0\xff\xff\xff\xff").error == "unknown_schema"
    assert read(value[:-1]).error == read(value + b"\0").error == "schema_mismatch"
    assert "--schema-registry" in read(value, schemas=None).message
    endless = avro_record("Endless", nothing={"type": "array", "items": "null"})
    for schema, cause in (
        (avro_record("Chain", next=["null", "Chain"]), "itself"),
        (endless, "array"),
    ):
        assert cause in read(under(write, json.dumps(schema), "AVRO", b"\2" * 60_000)).message


@pytest.mark.parametrize("form", ["avro", "protobuf"])
def test_fuzzed_records_never_raise(form, write, read):
    value = getattr(write, form)()(NAMES | EVERY_FIELD[2])
    found = [read(value[:5] + payload) for payload in mutations(value[5:], 2000)]
    errors = {getattr(event, "error", None) for event in found}
    assert (
        {None, "schema_mismatch"}
        <= errors
        <= {None, "schema_mismatch", "invalid_event", "not_json"}
    )
    assert any(isinstance(event, Rejection) for event in found)


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ((503, b""), "fails"),
        ((429, b""), "fails"),
        ((403, b'{"error_code": 40301}'), "denies access"),
        ((404, b"<html>"), "Check --schema-registry"),
        ((404, b'{"error_code": 404}'), "Check --schema-registry"),
        ((302, b""), "HTTP 302"),
        ((200, b"<html>"), "no schema"),
        ((200, b'{"schema": "cut sh'), "no schema"),
    ],
)
def test_only_the_registrys_own_word_makes_a_schema_unknown(failure, cause, gateway):
    gateway.failure = failure
    with pytest.raises(RegistryDown, match=cause):
        schemas_at(gateway.url).look_up(1)
    assert gateway.asked == ["/schemas/ids/1"]


def test_a_second_registry_stands_in_and_a_schema_is_asked_for_once(write, read, gateway):
    value = write.avro()(NAMES)
    with Gateway(None) as gone:
        pass
    with pytest.raises(RegistryDown, match="cannot be reached"):
        read(value, schemas=schemas_at(gone.url))
    schemas = schemas_at(f"{gone.url}, {gateway.url}/")
    assert read(value, schemas=schemas) == read(value, schemas=schemas) == Arrival("e", "m")
    assert len(gateway.asked) == 1


def test_credentials_reach_the_registry_over_mutual_tls_and_are_never_shown(
    write, read, registry, tmp_path
):
    value, authority = write.avro()(NAMES), trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    tls, secret = {"ca": tmp_path / "ca.pem", "cert": tmp_path / "we.pem"}, tmp_path / "secret"
    authority.cert_pem.write_to_path(tls["ca"])
    authority.issue_cert("node").private_key_and_cert_chain_pem.write_to_path(tls["cert"])
    secret.write_text("hunter2\r\n")
    with Gateway(registry, context) as gateway:
        gateway.authorization = f"Basic {base64.b64encode(b'ann:hunter2').decode()}"
        variable = {"MATCHER_SCHEMA_REGISTRY_PASSWORD": "hunter2"}
        for login in ({"environment": variable}, {"password_file": secret}):
            schemas = schemas_at(gateway.url, username="ann", **login, **tls)
            assert read(value, schemas=schemas) == Arrival("e", "m")
        with pytest.raises(RegistryDown, match="not trusted"):
            read(value, schemas=schemas_at(gateway.url))
        gateway.authorization, schemas = (
            "Bearer new",
            schemas_at(gateway.url, token_file=secret, **tls),
        )
        with pytest.raises(RegistryDown, match="denies access") as refused:
            read(value, schemas=schemas)
        assert "hunter2" not in str(refused.value)
        secret.write_text("new\n")
        assert read(value, schemas=schemas) == Arrival("e", "m")


@pytest.mark.parametrize(
    ("url", "options", "fix"),
    [
        ("https://ann:hunter2@localhost", {}, "MATCHER_SCHEMA_REGISTRY_PASSWORD"),
        ("localhost:8081", {}, "https://HOST:PORT"),
        ("file:///hunter2", {}, "https://HOST:PORT"),
        ("http://localhost:port", {}, "https://HOST:PORT"),
        ("http://localhost", {"username": "ann"}, "no password"),
        ("http://localhost", {"ca": FOLDER}, "https://"),
        ("https://localhost", {"key": FOLDER}, "--schema-registry-cert"),
        ("http://localhost", {"token_file": FOLDER / "hunter2"}, "cannot be read"),
    ],
)
def test_a_wrong_option_is_refused_at_once_with_its_fix(url, options, fix):
    with pytest.raises(InputError, match=fix) as refused:
        schemas_at(url, **options)
    assert "hunter2" not in str(refused.value)


def test_a_node_the_audit_and_watch_read_every_form_also_when_forwarded(
    kafka, write, registry, tmp_path
):
    plan, option = kafka.publish(plan_of(), partitions=2), ("--schema-registry", registry)
    avro, protobuf, events = write.avro(), write.protobuf(), arrivals(range(330))

    def spelled(event):
        return json.dumps(event).encode()

    forms = [
        lambda event: (protobuf(event), []),
        lambda event: (avro(event)[5:], [("__value_schema_id", avro(event)[:5])]),
        lambda event: (write_json(event), []),
        lambda event: (spelled({"schema": None, "payload": event}), []),
        lambda event: (spelled({"specversion": "1.0", "id": "x", "data": event}), []),
        lambda event: (spelled(event | {"id": None}), [("ce_id", event["id"].encode())]),
        lambda event: (spelled(event), [("ce_id", b"outer")]),
    ]
    write_json = write.json()
    for event, form in zip(events, forms * 2, strict=False):
        value, headers = form(event)
        kafka.produce([value], partition=1, headers=[*headers, ("traceparent", event["id"])])
    kafka.produce(map(avro, events[14:]), partition=1)
    bad = [avro(events[0] | {"id": "bad", "capacity": 0}), avro(events[0])[:-1], b"\0\0\0\x99\x99"]
    kafka.produce(bad, partition=1)
    kafka.start_node(*QUICK, *option)

    assert answers(kafka, "north", 330) == in_process(plan, events)
    traces = [message.headers() for message in kafka.records("assignments")[:15]]
    assert traces == [*([("traceparent", event["id"].encode())] for event in events[:14]), None]
    letters = kafka.read("dead-letters", at_least=3)
    assert [(letter["error"], letter.get("id")) for letter in letters] == [
        ("invalid_event", "bad"),
        ("schema_mismatch", None),
        ("unknown_schema", None),
    ]
    assert [base64.b64decode(letter["value"]) for letter in letters] == bad
    assert kafka.assert_clean_audit(*option)["outcomes"]["forwarded"] == 330
    blind = kafka.run("audit")
    assert (blind.returncode, "Add --schema-registry" in blind.stderr) == (2, True)

    watched = kafka.run("watch", "--events", "--from-start", "--to-end", *option)
    logged = list(map(json.loads, watched.stdout.splitlines()))
    assert [{name: line[name] for name in events[0]} for line in logged] == events
    assert abs(logged[0]["time"] - time.time()) < 600
    assert watched.stderr.count("No event at partition 1") == 3

    dump = tmp_path / "dump.jsonl"
    where = ["-b", kafka.address, "-t", kafka.topic("events"), "-p", "1", "-c", "330"]
    dump.write_bytes(subprocess.check_output([tool("kcat"), "-C", "-J", *where], timeout=60))
    forecast = CliRunner().invoke(build_app(), ["forecast", str(dump), "--json", *option])
    assert json.loads(forecast.stdout)["arrivals"] == 330
    with pytest.raises(InputError, match=r"line 1: .* add --schema-registry"):
        read_log(dump, None, None, UTC)


def test_the_records_page_shows_records_that_are_read(kafka, registry, read, monkeypatch):
    shown = [read(code.encode()) for _, code in blocks("records.md", "json")]
    assert shown == [Arrival("3", "starter", "data-analyst")] * 3
    ((_, code),) = blocks("records.md", "python")
    kafka.create_topics()
    monkeypatch.chdir(ROOT)
    ours = {"http://localhost:8081": registry, "localhost:9092": kafka.address}
    for theirs, own in (ours | {"matcher.events": kafka.topic("events")}).items():
        code = code.replace(theirs, own)
    exec(code, {})
    (message,) = kafka.records("events")
    assert read(message.value()) == Arrival("a3", "starter", "data-analyst")


def test_a_registry_that_is_down_makes_only_that_partition_wait(kafka, write, gateway):
    kafka.publish(plan_of(), partitions=2)
    kafka.publish(plan_of("south", accept_within=0.5))
    north = arrivals(range(4))
    kafka.produce([north[0], write.json()(north[1]), write.avro()(north[2]), north[3]], key="north")
    # An acceptance that is in time, but must be read and forwarded first.
    other, sent = next(str(n) for n in range(99) if home_partition(str(n), 2)), time.time() - 60
    (offer,) = in_process(kafka.publish(plan_of(other, accept_within=5)), arrivals([1], other))
    answer = {"event": "accepted", "id": "yes", "arrival": "a1", "task": offer["tasks"][0]["task"]}
    kafka.produce(arrivals([1], other), timestamp=sent)
    kafka.produce([write.avro()(answer | {"market": other})], key=other, timestamp=sent + 1)
    gateway.open.clear()
    node = kafka.start_node(*QUICK, "--schema-registry", gateway.url)
    node.wait_for_output("Partition 0: waits at offset 2 for a schema")
    kafka.produce(arrivals([1], "south"))
    assert [record["event"] for record in answers(kafka, "south", 2)] == ["decision", "released"]
    gateway.failure = 503, b""
    gateway.open.set()
    node.wait_for_output("fails (HTTP 503)")
    assert [record["arrival"] for record in answers(kafka, "north", 2)] == ["a0", "a1"]

    gateway.failure = None
    assert [record["arrival"] for record in answers(kafka, "north", 4)] == ["a0", "a1", "a2", "a3"]
    wait_until_served(kafka)
    assert (answers(kafka, other, 1), kafka.read("dead-letters")) == ([offer], [])
    assert not metric(node, "recoveries_total")
