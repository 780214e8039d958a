"""Record a release, for the tests to hold every later one to: python -m tests.release.record COMMIT

It writes recorded/COMMIT, which is then committed and never changed.
"""

import hashlib
import itertools
import json
import shutil
import sys
import tempfile
import zlib
from pathlib import Path

from matcher.broker.embedded import Broker
from tests.processes import wait_for
from tests.real_kafka import Kafka
from tests.release import snapshots, story, surface, topics
from tests.release.builds import RECORDED, install


def record(commit, scratch):
    build, folder = install(commit), scratch / commit
    (folder / "surface").mkdir(parents=True)
    (folder / "stored").mkdir()
    broker, numbers = Broker(scratch / "broker", quick=True), itertools.count()

    def fresh_prefix():
        return Kafka(broker.address, f"r{next(numbers)}", Path(tempfile.mkdtemp(dir=scratch)))

    broker.start()
    try:
        with fresh_prefix() as kafka:
            _store(build, kafka, folder / "stored")
        for part in surface.PARTS:
            with fresh_prefix() as kafka:
                _write_facts(folder / "surface" / f"{part.__name__}.txt", part(build, kafka))
    finally:
        broker.kill()
    frozen = [*_fixtures(build.source), *folder.glob("*/*")]
    _write_facts(folder / "digests.txt", (f"{path.name} {digest(path)}" for path in frozen))
    shutil.copytree(folder, RECORDED / commit)


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _fixtures(source):
    yield from source.glob("matcher/**/examples/*.json")
    for path in source.glob("tests/**/*"):
        if path.suffix in (".json", ".msgpack") and "recorded" not in path.parts:
            yield path


def _write_facts(path, facts):
    path.write_text("".join(f"{fact}\n" for fact in sorted(set(facts))), "utf-8")


def _store(build, kafka, folder):
    """Serve the story through a replan, and keep all that this leaves behind."""

    def status(*market):
        return build.json("status", *market, *kafka.options)

    def settled():
        now = status()
        return not now["lag"] and not any(market["next_plan"] for market in now["markets"])

    for policy in story.SETTINGS:
        market, plan = surface.write_market(kafka.folder, policy), folder / f"{policy}-plan.json"
        options = "--policy", policy, "--out", plan, "--partitions", 2
        build.run("plan", market, *options, *kafka.options)
    node = build.start_node(kafka)
    for policy in story.SETTINGS:
        kafka.produce(story.before_replan(policy))
    wait_for(settled)
    for policy in story.SETTINGS:
        plan = build.json("replan", policy, *kafka.options)["plan"]
        chunk = next(m for m in kafka.records("plans") if m.key() == f"{plan}/0".encode())
        (folder / f"{policy}-replan.json").write_bytes(zlib.decompress(chunk.value()[1:]))
    wait_for(settled)
    for policy, partition in itertools.product(story.SETTINGS, (0, 1)):
        kafka.produce(story.after_replan(policy), partition=partition)  # forwards, and duplicates
    kafka.produce([b"hello"])
    wait_for(settled)
    assert node.stop() == 0
    assert [letter["error"] for letter in kafka.read("dead-letters")] == ["not_json"]

    topics.save(kafka, folder / "topics.jsonl")
    shown = {policy: status(policy) for policy in story.SETTINGS}
    for market in shown.values():
        del market["recruit"]  # advice, which a later release may improve
    (folder / "status.json").write_text(json.dumps(shown, indent=1) + "\n")
    build.call(snapshots.write, folder)
    _write_facts(folder / "snapshots.txt", build.call(snapshots.contents, folder))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if (RECORDED / sys.argv[1]).exists():
        sys.exit(f"{sys.argv[1]} is recorded already, and a record never changes.")
    with tempfile.TemporaryDirectory() as temporary:
        record(sys.argv[1], Path(temporary))
