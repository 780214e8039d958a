"""Each part of a build's surface, as facts. Most are found by using it as a program would."""

import json
from contextlib import chdir

from prometheus_client.parser import text_string_to_metric_families

from tests.release import introspection, story
from tests.release.facts import keys, schema_facts

_BAD_EVENTS = {
    "no value": None,
    "Latin-1": b'{"id": "\xe9"}',
    "plain text": b"hello",
    "deep nesting": b"[" * 100,
    "a long value": b" " * 70_000,
    "no id": {"type": "cook"},
    "a strange market": {"id": "b1", "market": "nowhere", "type": "cook"},
    "a strange type": {"id": "b2", "type": "pilot"},
    "a closed task": {"id": "b3", "event": "task_closed", "task": "poster"},
    "a strange offer": {"id": "b4", "event": "accepted", "arrival": "a0", "task": "site"},
}


def python_api(build, kafka):
    return build.call(introspection.python_api)


def command_lines(build, kafka):
    return build.call(introspection.command_lines)


def records(build, kafka):
    for name in ("event", "market", "assignment", "dead-letter"):
        schema = json.loads((build.source / "schemas" / f"{name}.schema.json").read_text())
        yield from schema_facts(name, schema, schema["$defs"], name in ("event", "market"))


def offline_commands(build, kafka):
    folder = kafka.folder
    market, log, decisions = write_market(folder, "greedy"), folder / "log.csv", folder / "out"
    log.write_text("time,type\n" + "".join(f"{story.START + 900 * n},cook\n" for n in range(500)))
    for command, *arguments in (
        ("init", folder / "new.json"),
        ("check", market),
        ("plan", market),
        ("solve", market, "--method", "exact"),
        ("simulate", market, "--runs", 2, "--policy", "greedy", "--decisions", decisions),
        ("forecast", log, "--market", market, "--window", "1d"),
    ):
        yield from keys(f"{command} --json", build.json(command, *arguments))
    yield from keys("simulate --decisions", json.loads(decisions.read_text().splitlines()[0]))
    build.run("solve", market, "--method", "exact", "--out", folder / "out.csv")
    for position, column in enumerate(_header(folder / "out.csv")):
        yield f"solve --out: has the column {column} at position {position}"


def demo(build, kafka):
    with chdir(kafka.folder):  # or the demo's node would import the checkout
        return keys("demo --json", build.json("demo"))


def live_commands(build, kafka):
    def printed(command, *arguments, **how):
        return keys(f"{command} --json", build.json(command, *arguments, *kafka.options, **how))

    market = write_market(kafka.folder, "greedy")
    yield from printed("plan", market, "--policy", "greedy", "--partitions", 1)
    yield from printed("plan", "example:starter")  # this one has a floor to report
    node = build.start_node(kafka, "--log-format", "json")
    log = kafka.folder / "events.jsonl"
    log.write_text("\n".join(map(json.dumps, story.before_replan("greedy"))))
    yield from printed("replay", log, program="matcher-produce")
    yield from _dead_letters(kafka)

    for line in build.run("watch", "--json", "--limit", 6, *kafka.options).splitlines():
        record = json.loads(line)
        yield from keys(f"watch --json {record['event']}", record)
    for record in kafka.read():
        yield from keys(f"the record {record['event']}", record)
    yield from printed("status")
    yield from keys("status MARKET --json", build.json("status", "greedy", *kafka.options))
    yield from _pages(node)
    yield from keys("run --log-format json", json.loads(node.output.splitlines()[0]))

    follower = build.start(kafka, "replan", "greedy", "--follow", "--json", "--interval", 0.2)
    follower.wait_for_output("}\n")
    follower.stop()
    line = next(line for line in follower.output.splitlines() if line.startswith("{"))
    yield from keys("replan --follow --json", json.loads(line))
    yield from printed("replan", "greedy")
    yield from printed("sample", market, "--count", 1, program="matcher-produce")

    # An audit's lists are empty unless it finds a violation, and lacks some history.
    kafka.produce(kafka.read(at_least=7)[-1:], "assignments")
    yield from printed("audit", exits_with=1)
    kafka.delete_records("events", 0, before=1)
    yield from printed("audit", exits_with=1)
    yield from printed("retire", "greedy")


def write_market(folder, policy):
    path = folder / f"{policy}.json"
    path.write_text(json.dumps(story.market(policy)))
    return path


def _header(path):
    return path.read_text("utf-8-sig").splitlines()[0].split(",")


def _dead_letters(kafka):
    events = _BAD_EVENTS.values()
    kafka.produce([{"market": "greedy"} | e if isinstance(e, dict) else e for e in events])
    letters = kafka.read("dead-letters", at_least=len(events))
    for fault, letter in zip(_BAD_EVENTS, letters, strict=True):
        yield f"an event with {fault}: is the dead letter {letter['error']}"
        yield from keys("a dead letter", letter)


def _pages(node):
    for route in ("/healthz", "/readyz", "/metrics"):
        yield f"GET {route}: answers {node.get(route)[0]}"
    node.wait_until(lambda: node.get("/metrics")[1].count("matcher_plan_info{") == 2, "its plans")
    for family in text_string_to_metric_families(node.get("/metrics")[1]):
        if family.name.startswith("matcher_"):
            yield f"{family.name}: is a {family.type}"
            for sample in family.samples:
                # One label more would break a query that joins two metrics.
                yield f"{sample.name}: has the labels {sorted(sample.labels)}"
                for label in sample.labels.keys() & {"reason", "error", "le"}:
                    yield f"{sample.name}: may have {label}={sample.labels[label]}"


PARTS = (python_api, command_lines, records, offline_commands, live_commands, demo)
