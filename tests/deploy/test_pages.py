import json
import re

import jsonschema
import msgspec
import pytest
import yaml

from matcher.files.market.load import EXAMPLES, example_names, market_from
from matcher.kafka.dead_letters import LETTER_CODES
from matcher.kafka.topics import Topics
from matcher.model.event_reader import decode_event
from matcher.model.events import REASONS
from schemas import generate
from tests.deploy.pages import ROOT, blocks, follow, tool


def validator(name):
    schema = json.loads((generate.FOLDER / f"{name}.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("name", generate.SUBJECTS)
def test_the_committed_schemas_are_those_of_the_code(name):
    assert validator(name).schema == json.loads(json.dumps(generate.schema(name))), (
        "Run python -m schemas.generate"
    )


@pytest.mark.parametrize("name", ["event.avsc", "event.proto"])
def test_the_committed_avro_and_protobuf_files_are_those_of_the_code(name):
    committed = (generate.FOLDER / name).read_text()
    assert committed == generate.files()[name], "Run python -m schemas.generate"


def test_the_market_schema_takes_the_examples_and_marks_a_misspelt_field():
    for name in example_names():
        market = json.loads((EXAMPLES / f"{name}.json").read_text())
        validator("market").validate(market | {"window": {"length": 60}, "$schema": "s"})
        assert not validator("market").is_valid(market | {"utilty": "coverage"})


@pytest.mark.parametrize(
    ("fields", "valid"),
    [
        ({"type": "t", "extra": 1}, True),
        ({"event": "arrival", "skills": ["s"], "capacity": 2}, True),
        ({"event": "task_opened", "task": {"id": "t", "capacity": None, "weights": {}}}, True),
        ({"event": "accepted", "arrival": "a", "task": "t"}, True),
        ({"event": "task_closed", "type": "t"}, False),
        ({"skills": "s"}, False),
        ({"type": "t", "capacity": 0}, False),
    ],
)
def test_the_event_schema_agrees_with_the_decoder(fields, valid):
    event = {"id": "e", "market": "m"} | fields
    assert validator("event").is_valid(event) == valid
    assert hasattr(decode_event(msgspec.json.encode(event)), "market") == valid


def test_asyncapi_names_the_real_topics_and_its_examples_are_valid():
    channels = yaml.safe_load((generate.FOLDER / "asyncapi.yaml").read_text())["channels"].values()
    topics = Topics.named("matcher")
    assert [c["address"] for c in channels] == [
        topics.events,
        topics.assignments,
        topics.dead_letters,
    ]
    for message in (message for channel in channels for message in channel["messages"].values()):
        schema = validator(message["payload"]["$ref"].removesuffix(".schema.json"))
        for example in message.get("examples", ()):
            schema.validate(example["payload"])


def test_the_integration_page_has_every_code_and_shows_valid_records():
    page = (ROOT / "docs/integration.md").read_text()
    assert [code for code in (*REASONS, *LETTER_CODES) if f"`{code}`" not in page] == []
    for _, code in blocks("integration.md", "json"):
        validator("dead-letter" if "error" in code else "assignment").validate(json.loads(code))


def test_the_file_on_the_markets_page_is_valid():
    ((_, document),) = blocks("markets.md", "json")
    assert market_from(json.loads(document)).horizon == 40


def test_the_kcat_and_confluent_examples_work_and_real_records_fit_the_schemas(kafka):
    tool("kcat")
    printed = follow("integration.md", kafka)
    shown = json.loads(blocks("integration.md", "json")[0][1])
    received = json.loads(re.search(r'^{"event".*', printed, re.M)[0])
    assert received | {"plan": ""} == shown | {"plan": ""}
    assert "a2 gets ['web-shop']" in printed

    answer = {"event": "declined", "market": "starter", "arrival": "a1", "task": "sales-report"}
    for partition in (0, 1):
        kafka.produce([answer | {"id": f"d{partition}"}, b"hello", None], partition=partition)
    for topic, count in (("assignment", 3), ("dead-letter", 5)):
        for record in kafka.read(f"{topic}s", at_least=count):
            validator(topic).validate(record)


def test_the_forecast_page_leads_from_a_log_to_a_market_that_replans_itself(kafka):
    (kafka.folder / "city.json").write_text('{"market": "city", "edition": 2}')
    (kafka.folder / "log.jsonl").write_text(
        (EXAMPLES / "staffing.jsonl").read_text().replace('"staffing"', '"city"')
    )
    printed = follow("forecast.md", kafka)
    ((_, shown),) = blocks("forecast.md", "text")
    assert shown in printed
    node, replanner = kafka.processes
    replanner.wait_for_output("times the planned pace")
    plan = re.search(r"Published plan (\w+)", replanner.output)[1]
    first = kafka.read(at_least=60)[0]["plan"]
    assert plan != first
    node.wait_until(lambda: first not in node.get("/metrics")[1], "taking up the new plan")
    kafka.assert_clean_audit()
