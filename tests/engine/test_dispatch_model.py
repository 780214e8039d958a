"""Every event of edition 2, mixed with restores, against a plain model."""

import itertools
import sys
from functools import cache

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from msgspec.structs import replace

from matcher.engine import Engine, prepare
from matcher.model import events
from matcher.model.events import Arrival, Assigned, Decision
from matcher.model.history import History, Sampled, Volume
from matcher.model.market import Market, Role, Task, WorkerType
from matcher.model.state import Delta, State, decode_state, encode_state
from matcher.model.traits import Bounds, Place, Traits
from tests.engine.dispatch_model import DispatchModel
from tests.playing import planned

TASK_IDS = st.sampled_from(["t0", "t1", "t2", "t3"])
STEPS = st.sampled_from([0, 0, 0, 1, 2, 5, -3])
NAMES = st.sampled_from([None, "ann", "bob", "cy"])
SKILLS = st.lists(st.sampled_from("abc"), max_size=3, unique=True).map(tuple)
PLACES = st.sampled_from([None, Place(45, 4), Place(45.01, 4), Place(45, 4.1)])
WHERE = st.sampled_from(
    [None] * 5
    + [{"stars": Bounds(min=4)}, {"car": True}, {"stars": (3, 4)}, {"car": Bounds(not_=(False,))}]
)
PARTS = st.fixed_dictionaries(
    {
        "capacity": st.sampled_from([1, 1, 2, 3, 0, None]),
        "weights": st.dictionaries(st.sampled_from("abc"), st.sampled_from([1, 4]), max_size=2),
        "value": st.sampled_from([None, 2, 8]),
        "requires": st.sampled_from([(), (), (), ("a",), ("a", "b")]),
        "where": WHERE,
    }
)
ARRIVALS = st.fixed_dictionaries(
    {
        "worker": NAMES,
        "skills": SKILLS,
        "capacity": st.sampled_from([None, None, 2, 3]),
        "tasks": st.sampled_from([None] * 5 + [("t0", "t2")]),
        "exclude": st.sampled_from([None] * 5 + [("t1",)]),
        "place": PLACES,
        "radius_km": st.sampled_from([None, 0, 2, 20]),
        "attributes": st.sampled_from([None, {"stars": 4, "car": True}, {"stars": 3, "car": 1}]),
        "quality": st.sampled_from([None, 0.5]),
        "scores": st.sampled_from([None, None, {"t0": 2, "t3": 0}]),
        "wait": st.sampled_from([None, 3, 10, 30, 30]),
    }
)


def busy_past():
    """So that lookahead has reason to hold slots from the start, and soon renews its sample."""
    sample = [Sampled(k % 24, k % 3, 1, Traits(tuple("abc"[: k % 4]))) for k in range(60)]
    return History(sample, Volume([10] * 24, [50] * 24, frozen=60, due_in=5))


@cache
def prepared_for(policy, typed, **settings):
    market = Market("m", edition=2, cost_per_km=0.5, history=busy_past(), **settings)
    if typed:
        roles = (Role("x", 2, {"a": 4}, 2), Role("y", 1, {"b": 4}))
        tasks = (Task("t0", roles=roles), Task("t1", 2, value=8, deadline=25))
        market = replace(market, tasks=tasks, workers=(WorkerType("w", ("a", "b", "x"), rate=9),))
    return prepare(planned(market, policy))


class Dispatching(RuleBasedStateMachine):
    """One engine takes single events and is restored at will. Its twin takes whole batches."""

    @initialize(
        policy=st.sampled_from(["greedy", "lookahead"]),
        typed=st.booleans(),
        accept_within=st.sampled_from([None, 4]),
        worker_limit=st.sampled_from([None, 1, 2]),
        max_hold=st.sampled_from([None, None, 0, 3]),
    )
    def start(self, policy, typed, **settings):
        self.prepared = prepared_for(policy, typed, **settings)
        self.engine, self.twin = Engine(self.prepared), Engine(self.prepared)
        self.model = DispatchModel(self.prepared.plan.market, policy == "greedy")
        self.stored = encode_state(self.engine.snapshot()), []
        self.sent, self.records, self.seats, self.arrivals = [], [], [("nobody", "t0")], ["nobody"]
        self.ids = (f"e{number}" for number in itertools.count())

    def send(self, step, kind, *fields, **named):
        event, time = kind(next(self.ids), "m", *fields, **named), max(0, self.model.now + step)
        # What falls due goes first, by itself, so that the model can tell whose record is whose.
        tick = events.Tick("tick", "m")
        self.records += (due := self.engine.process([tick], [time]).records())
        self.model.step(tick, time, due)
        outcome = self.engine.process([event], [time])
        error = self.model.step(event, time, outcome.records())
        assert [r.error for _, r in outcome.rejections] == ([error] if error else [])
        for record in due + outcome.records():
            if isinstance(record, Decision | Assigned):
                self.seats += [(record.arrival, given.task) for given in record.tasks]
        self.arrivals += [event.id] if kind is Arrival else []
        self.sent.append((event, time))
        self.records += outcome.records()

    @rule(step=STEPS, arrivals=st.lists(ARRIVALS, min_size=1, max_size=3))
    def workers_arrive(self, step, arrivals):
        for fields in arrivals:
            self.send(step, Arrival, **fields)

    @rule(
        step=STEPS,
        name=TASK_IDS,
        parts=st.lists(PARTS, min_size=1, max_size=2),
        place=PLACES,
        utility=st.sampled_from([None, None, "diversity"]),
        shift=st.none() | st.tuples(st.sampled_from([0, 6, 12, 20]), st.sampled_from([6, 14])),
        mistaken=st.sampled_from([False] * 7 + [True]),
    )
    def task_opens_or_changes(self, step, name, parts, place, utility, shift, mistaken):
        fields = {
            "roles": tuple(Role(role, **part) for role, part in zip("xy", parts, strict=False))
        }
        task = Task(name, place=place, utility=utility, **(parts[0] if len(parts) == 1 else fields))
        if shift:
            task = replace(task, starts=self.model.now + shift[0], ends=self.model.now + sum(shift))
        is_open = (name in self.model.open) != mistaken
        self.send(step, events.TaskUpdated if is_open else events.TaskOpened, task)

    @rule(step=STEPS, task=TASK_IDS, cancel=st.booleans())
    def task_closes(self, step, task, cancel):
        self.send(step, events.TaskClosed, task, cancel)

    @rule(
        step=STEPS, task=TASK_IDS, role=st.sampled_from([None, "x", "y"]), who=NAMES, skills=SKILLS
    )
    def manager_pins(self, step, task, role, who, skills):
        self.send(step, events.Pinned, task, role, who, skills)

    @rule(step=STEPS, accepts=st.booleans(), back=st.integers(1, 3))
    def worker_answers(self, step, accepts, back):
        seat = self.seats[-min(back, len(self.seats))]
        self.send(step, events.Accepted if accepts else events.Declined, *seat)

    @rule(step=STEPS, back=st.integers(1, 3))
    def worker_leaves(self, step, back):
        self.send(step, events.Left, self.arrivals[-min(back, len(self.arrivals))])

    @rule(fields=ARRIVALS)
    def manager_asks_why(self, fields):
        arrival = Arrival("asked", "m", **fields)
        self.restore(snapshot=False)
        before = encode_state(self.engine.snapshot())
        told = self.engine.explain(arrival).tasks
        gains = {(task.task, task.role): task.gain for task in told if (task.gain or 0) > 1e-9}
        assert gains == pytest.approx(self.model.options(arrival), abs=1e-6)
        assert encode_state(self.engine.snapshot()) == before

    @rule(snapshot=st.booleans())
    def restore(self, snapshot):
        self.stored[1].append(encode_state(self.engine.delta()))
        if snapshot:
            self.stored = self.engine.encoded_snapshot(), []
        state = decode_state(self.stored[0], State)
        for delta in self.stored[1]:
            state.apply(decode_state(delta, Delta))
        assert state == self.engine.snapshot()
        self.engine = Engine(self.prepared, state)

    @invariant()
    def figures_agree(self):
        figures, model = self.engine.figures(), self.model
        seats = [member for task in model.open for member in model.teams[task]]
        assert figures.utility == pytest.approx(model.utility, abs=1e-6)
        assert (figures.open_tasks, figures.filled_slots) == (len(model.open), len(seats))
        assert figures.pending_offers == sum(member.expires < 1e9 for member in seats)
        assert figures.waiting == sum(wait.free > 0 for wait in model.waits.values())

    def teardown(self):
        if hasattr(self, "twin") and self.sent and sys.exc_info()[0] is None:
            self.send(100, events.Tick)
            assert self.twin.process(*zip(*self.sent, strict=True)).records() == self.records
            state = self.twin.snapshot()
            assert (state.waits, state.under_way) == ({}, {})
            assert (
                state.teams.keys() | state.refused.keys() | state.freed.keys() <= state.tasks.keys()
            )


Dispatching.TestCase.settings = settings(
    max_examples=100,
    stateful_step_count=50,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
TestDispatching = Dispatching.TestCase
