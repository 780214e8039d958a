"""Every kind of event, mixed with snapshots, restores and replans, against a plain model."""

import itertools
from functools import cache

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from matcher.engine import Engine, adopt, prepare
from matcher.model.events import Accepted, Arrival, Decision, Declined, TaskClosed, TaskOpened, Tick
from matcher.model.market import Market, Task, Window, WorkerType
from matcher.model.plan import POLICIES, decode_plan, encode_plan
from matcher.model.state import Delta, State, decode_state, encode_state
from matcher.planning.replan import replan
from tests.engine.model import Model
from tests.playing import planned

SKILLS = st.sampled_from("abcdx")
TASK_IDS = st.sampled_from(["t0", "t1", "t2", "t3"])
STEPS = st.sampled_from([0, 0, 1, 2, 5, -3])
WORKERS = st.sampled_from([None, "ann", "bob", "cy"])


@cache
def prepared_for(policy, accept_within, window):
    tasks = (
        Task("t0", 2, {"a": 1, "b": 0.5, "c": 0.25}),
        Task("t1", 3, {"b": 1, "d": 2}, utility="diversity"),
        Task("t2", None, {"a": 0.5, "d": 1}),
    )
    workers = (
        WorkerType("ab", ("a", "b"), 2, rate=3),
        WorkerType("bd", ("b", "d"), 3, rate=4, exclude=("t2",)),
        WorkerType("c", ("c",), rate=3, tasks=("t0", "t1")),
    )
    return prepare(planned(Market("m", tasks, workers, "coverage", window, accept_within), policy))


class LiveMarket(RuleBasedStateMachine):
    """One engine takes single events and is restored at will. Its twin takes whole batches."""

    @initialize(
        policy=st.sampled_from(POLICIES),
        accept_within=st.sampled_from([None, 6]),
        window=st.sampled_from([None, Window(length=30), Window(2, 40)]),
    )
    def start(self, policy, accept_within, window):
        self.prepared = prepared_for(policy, accept_within, window)
        self.engine, self.twin = Engine(self.prepared), Engine(self.prepared)
        self.model = Model(self.prepared.plan.market)
        self.stored = encode_state(self.engine.snapshot()), []
        self.batch, self.records, self.seats = [], [], [("nobody", "t0")]
        self.ids, self.replans = (f"e{number}" for number in itertools.count()), 0

    def send(self, step, kind, *fields, **named):
        event, time = kind(next(self.ids), "m", *fields, **named), max(0, self.model.now + step)
        outcome = self.engine.process([event], [time])
        records = outcome.records()
        decision = next((r for r in records if isinstance(r, Decision)), None)
        error = self.model.step(event, time, decision)
        assert [r.error for _, r in outcome.rejections] == ([error] if error else [])
        assert records == self.model.released + ([decision] if decision else [])
        self.seats += [(event.id, taken.task) for taken in decision.tasks] if decision else []
        self.batch.append((event, time))
        self.records += records

    @rule(
        step=STEPS, kinds=st.lists(st.sampled_from(["ab", "bd", "c", "?"]), max_size=4), who=WORKERS
    )
    def types_arrive(self, step, kinds, who):
        for kind in kinds:
            self.send(step, Arrival, kind, who)

    @rule(
        step=STEPS,
        skills=st.lists(SKILLS, max_size=3),
        who=WORKERS,
        capacity=st.none() | st.integers(1, 3),
        exclude=st.lists(TASK_IDS, max_size=1),
    )
    def skills_arrive(self, step, skills, who, capacity, exclude):
        self.send(step, Arrival, None, who, tuple(skills), capacity, exclude=tuple(exclude))

    @rule(
        step=STEPS,
        task=TASK_IDS,
        capacity=st.none() | st.integers(0, 3),
        weights=st.dictionaries(SKILLS, st.sampled_from([0, 0.5, 2]), max_size=4),
        utility=st.sampled_from([None, "diversity"]),
        life=st.none() | st.integers(0, 20),
    )
    def task_opens(self, step, task, capacity, weights, utility, life):
        deadline = None if life is None else self.model.now + life
        self.send(step, TaskOpened, Task(task, capacity, weights, utility, deadline))

    @rule(step=STEPS, task=TASK_IDS)
    def task_closes(self, step, task):
        self.send(step, TaskClosed, task)

    @rule(step=STEPS, kind=st.sampled_from([Accepted, Declined]), back=st.integers(1, 4))
    def worker_answers(self, step, kind, back):
        self.send(step, kind, *self.seats[-min(back, len(self.seats))])

    @rule(step=STEPS)
    def time_passes(self, step):
        self.send(step, Tick)

    @rule()
    def commit(self):
        self.stored[1].append(encode_state(self.engine.delta()))

    @rule(snapshot=st.booleans())
    def restore(self, snapshot):
        self.commit()
        if snapshot:
            self.stored = self.engine.encoded_snapshot(), []
        state = decode_state(self.stored[0], State)
        for delta in self.stored[1]:
            state.apply(decode_state(delta, Delta))
        assert state == self.engine.snapshot()
        self.engine = Engine(self.prepared, state)

    @precondition(lambda self: self.replans == 0 and len(self.batch) > 5)
    @rule()
    def plan_again(self):
        self.catch_up()
        plan = replan(self.prepared.plan, self.engine.snapshot(), 0, estimate=False)
        self.prepared, self.replans = prepare(decode_plan(encode_plan(plan))), 1
        self.engine, self.twin = (
            adopt(self.prepared, e.snapshot())[0] for e in (self.engine, self.twin)
        )
        self.stored = encode_state(self.engine.snapshot()), []

    def catch_up(self):
        events, times = [event for event, _ in self.batch], [time for _, time in self.batch]
        assert self.twin.process(events, times).records() == self.records
        assert self.twin.figures() == pytest.approx(self.engine.figures())
        self.batch, self.records = [], []

    @invariant()
    def figures_agree(self):
        figures, seats = self.engine.figures(), sum(self.model.teams.values(), [])  # noqa: RUF017
        assert figures.utility == pytest.approx(self.model.utility, abs=1e-9)
        assert (figures.open_tasks, figures.filled_slots) == (len(self.model.tasks), len(seats))
        assert figures.pending_offers == sum(held.expires < float("inf") for held in seats)

    def teardown(self):
        if hasattr(self, "twin"):
            self.catch_up()


LiveMarket.TestCase.settings = settings(
    max_examples=60,
    stateful_step_count=40,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
TestLiveMarket = LiveMarket.TestCase
