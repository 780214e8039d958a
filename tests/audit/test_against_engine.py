"""The audit and the engine state the rules apart, and must agree on crowded instants too."""

import json
import random

import msgspec
import pytest

from matcher.engine import Engine, adopt, prepare, retire
from matcher.kafka.dead_letters import DeadLetter
from matcher.model.event_reader import decode_event
from matcher.model.events import Rejection, Tick
from matcher.model.plan import POLICIES, sealed
from matcher.store.state_records import Adoption, Checkpoint, StateWriter, StoredPartition
from tests.audit.history import TOPICS, History, Record
from tests.soak.dispatch_traffic import DispatchTraffic, dispatch_plan
from tests.soak.traffic import plan_for


class Play:
    """One market's history, as a node would leave it."""

    def __init__(self, seed):
        self.rng, self.number = random.Random(seed), 6 * (seed % 2)
        self.name, self.policy = f"market-{self.number}", POLICIES[seed % 3]
        self.traffic = DispatchTraffic([self.name], 1, seed, [self.name])
        self.stored = StoredPartition(StateWriter(Checkpoint(partitions=1)))
        self.history = History([self.stored], {(topic, 0): [] for topic in TOPICS}, {})
        self.engine, self.round, self.now, self.seen = None, 0, 2e9, set()

    def adopt(self, edition, new_round=False):
        self.round += new_round
        how = self.number, self.rng, 300
        plan = dispatch_plan(*how, self.policy) if edition == 2 else plan_for(*how)
        plan = sealed(msgspec.structs.replace(plan, round=self.round))
        if self.engine is None:
            self.engine = Engine(prepare(plan))
        else:
            self.engine, notices = adopt(prepare(plan), self.engine.snapshot())
            self._write(notices)
        self._note(plan)

    def retire(self):
        self._write(retire(self.engine.snapshot()))
        self._note(sealed(msgspec.structs.replace(self.engine.plan, retired=True)))
        self.engine, self.round = None, self.round + 1

    def serve(self, count):
        for _ in range(count):
            self.now += self.rng.random() < 0.1
            for _, value in self.traffic.records(1, self.now):
                if self.name.encode() in (value or b"") and value not in self.seen:
                    self.seen.add(value)
                    self._serve(value)
        self.stored.markets[self.name] = self.engine.snapshot()

    def _serve(self, value):
        offset, event = self._append("events", value), decode_event(value, self._edition)
        self.stored.checkpoint.offset = offset + 1
        refusals = [event] if isinstance(event, Rejection) else []
        outcome = self.engine.process([Tick("", self.name) if refusals else event], [self.now])
        self._write(outcome.records())
        for why in refusals + [why for _, why in outcome.rejections]:
            letter = DeadLetter(why.error, why.message, 0, offset, None, value)
            self._append("dead-letters", msgspec.json.encode(letter))

    @property
    def _edition(self):
        return self.engine.plan.market.edition

    def _note(self, plan):
        self.history.plans[plan.id], offset = plan, self.stored.checkpoint.offset
        adoption = Adoption(self.name, plan.id, offset, plan.round, plan.retired, plan.origin)
        self.stored.adoptions.append(adoption)

    def _write(self, records):
        for value in map(msgspec.json.encode, records):
            self._append("assignments", value)
            record = json.loads(value)
            for given in record.get("tasks", ()):
                self.traffic.offers.append((self.name, record["arrival"], given["task"]))

    def _append(self, topic, value):
        log = self.history.logs[topic, 0]
        log.append(Record(len(log), round(1000 * self.now), value, []))
        return len(log) - 1


def played(seed):
    play = Play(seed)
    for edition, new_round in ((1, False), (2, False), (2, False), (2, True), (2, False)):
        play.adopt(edition, new_round)
        for _ in range(2):
            play.serve(150)
            yield play.history
    play.retire()
    play.adopt(2)
    play.serve(100)
    yield play.history


@pytest.mark.parametrize("seed", range(6))
def test_what_the_engine_writes_is_clean_in_whole_and_in_part(seed):
    rng, before = random.Random(seed), None
    for history in played(seed):
        if before:  # as if the node went on while the state was being read
            early = {target: len(log) for target, log in before.logs.items()}
            assert History(before.stored, history.logs, history.plans).audit(early).first == []
        before = history.copy()
        findings = history.audit()
        assert (findings.first, findings.unchecked) == ([], {})
        part = history.copy()
        for topic in rng.sample(TOPICS, rng.randrange(3)):
            part.delete_before(topic, 0, rng.randint(0, len(part.logs[topic, 0])))
        if not part.firsts or rng.random() < 0.3:
            del part.plans[rng.choice(list(part.plans))]
        assert part.audit().first == []
