"""Markets of edition 2, and a platform that uses all of it: roles, places, shifts, waits, pins."""

from collections import defaultdict, deque

import msgspec

from matcher.model.market import Market
from matcher.model.plan import POLICIES
from matcher.planning.planner import make_plan
from tests.soak.traffic import SKILLS, TYPES, Traffic, plan_for

TRADES = SKILLS[:6]
ROLES = ("waiter", "bar", "lead")
CONDITIONS = (
    {"rating": {"min": 4}},
    {"rating": {"max": 4.5, "not": 3}},
    {"car": True},
    {"car": {"not": False}},
    {"speaks": ["fr", "de"]},
)


def dispatches(number):
    """Which of the soak's markets have edition 2."""
    return number % 4 == 2


def any_plan(number, rng, arrivals_a_minute, patience):
    """`patience` multiplies the time in which an offer must be accepted."""
    make = dispatch_plan if dispatches(number) else plan_for
    return make(number, rng, arrivals_a_minute, patience=patience)


def dispatch_plan(number, rng, arrivals_a_minute, policy=None, patience=1):
    """Each call gives new tasks and settings. Some markets have no worker types."""
    rate = arrivals_a_minute / len(TYPES)
    types = [{"id": name, "skills": _skills(rng), "rate": rate, **_traits(rng)} for name in TYPES]
    market = {
        "market": f"market-{number}",
        "edition": 2,
        "tasks": [
            _task(rng, f"listed-{n}") | _some(rng, {"deadline": 1}, 0.1)
            for n in rng.sample(range(8), 6)
        ],
        "utility": rng.choice(["coverage", "diversity"]),
        "cost_per_km": rng.choice([None, 0.2, 0.5]),
        "worker_limit": rng.choice([None, 1, 2, 3]),
        "accept_within": rng.choice([None, 2 * patience, 4 * patience]),
        "max_hold": rng.choice([None, 0, 3]),
        **({"workers": types, "window": {"length": 60}} if number % 8 != 6 else {}),
    }
    policy = policy or POLICIES[number % 3]
    return make_plan(msgspec.convert(market, Market), policy, seed=number, estimate=False)


class DispatchTraffic(Traffic):
    """The markets in `dispatching` get the events of edition 2, and the others a stray few."""

    def __init__(self, markets, partitions, seed, dispatching):
        super().__init__(markets, partitions, seed)
        self.dispatching = set(dispatching)
        self._arrivals = defaultdict(lambda: deque(maxlen=12))
        self._tasks = defaultdict(lambda: deque(maxlen=12))

    def _event(self, now):
        event, rng = super()._event(now), self._rng
        market = event["market"]
        if "arrival" in event or (market not in self.dispatching and rng.random() > 0.01):
            return event
        # Whole seconds make offers, waits and tasks end at the same instants.
        event = self._dispatch(round(now), self._arrivals[market], self._tasks[market])
        event["market"] = market
        if "event" not in event:
            self._arrivals[market].append(event)  # it has its id by the time that it is read
        return event

    def _dispatch(self, now, arrivals, tasks):
        rng, roll = self._rng, self._rng.random()
        if roll < 0.15 or not tasks:
            name = f"{'listed' if rng.random() < 0.05 else 'opened'}-{rng.randrange(60)}"
            tasks.append(_task(rng, name, now))
            return {"event": "task_opened", "task": tasks[-1]}
        task = rng.choice(tasks)
        if roll < 0.22:
            return {"event": "task_updated", "task": _changed(rng, task, now)}
        if roll < 0.27:
            return {"event": "task_closed", "task": task["id"], "cancel": rng.random() < 0.5}
        if roll < 0.35:
            pin = {"role": rng.choice([None, *ROLES]), "place": _place(rng), "quality": 1.5}
            who = {"worker": _name(rng), "skills": _skills(rng)}
            return {"event": "pinned", "task": task["id"], **who, **_some(rng, pin, 0.7)}
        if roll < 0.4 and arrivals:
            return {"event": "left", "arrival": rng.choice(arrivals)["id"]}
        who = rng.choice([{"type": rng.choice(TYPES)}, *3 * [{"skills": _skills(rng)}], {}])
        rare = {"tasks": [task["id"]], "exclude": [task["id"]], "scores": {task["id"]: 2}}
        misspelt = {"radius": 5} if roll > 0.995 else {}
        return {"worker": _name(rng), **who, **_traits(rng), **_some(rng, rare, 0.05), **misspelt}


def _task(rng, name, now=None):
    task = {"id": name, **_some(rng, {"place": _place(rng)}, 0.8), **_demands(rng, 0.1)}
    if now is not None and rng.random() < 0.9:
        starts = now + rng.randint(0, 10)
        task |= {"starts": starts, "ends": starts + rng.randint(1, 6)}
        task |= _some(rng, {"deadline": starts + rng.randint(-3, 4)}, 0.2)
    if rng.random() < 0.3:
        return task | _role(rng)
    return task | {"roles": [{"id": r, **_role(rng)} for r in rng.sample(ROLES, rng.randint(1, 3))]}


def _changed(rng, task, now):
    other = _task(rng, task["id"], now)
    if rng.random() < 0.3:
        return other
    if "roles" in task and rng.random() < 0.5:
        return task | {"roles": [r | {"capacity": rng.randint(0, 3)} for r in task["roles"]]}
    moved = rng.choice([("place",), ("starts", "ends"), ()])
    return task | {name: other[name] for name in moved if name in other}


def _role(rng):
    worth = {"value": rng.randint(2, 12), "weights": {s: rng.randint(1, 6) for s in _skills(rng)}}
    kept = rng.choice([["value"], ["weights"], ["value", "weights"]])
    return {"capacity": rng.randint(1, 4), **{k: worth[k] for k in kept}, **_demands(rng, 0.3)}


def _demands(rng, share):
    return _some(rng, {"requires": [rng.choice(TRADES)], "where": rng.choice(CONDITIONS)}, share)


def _traits(rng):
    attributes = {
        "rating": rng.choice([3, 4, 4.5, 5, "new"]),
        "car": rng.choice([True, False, 1]),
        "speaks": rng.choice(["fr", "en"]),
    }
    traits = {
        "place": _place(rng),
        "radius_km": rng.randint(3, 20),
        "attributes": _some(rng, attributes, 0.7),
        "quality": rng.choice([0, 0.5, 1.25]),
        "capacity": rng.randint(1, 3),
        "wait": rng.randint(0, 8),
    }
    return _some(rng, traits, 0.65)


def _skills(rng):
    return rng.sample(TRADES, rng.randint(1, 3))


def _name(rng):
    return f"u{rng.randrange(40)}" if rng.random() < 0.7 else None


def _place(rng):
    return {"lat": round(rng.uniform(45.7, 45.8), 3), "lon": round(rng.uniform(4.75, 4.95), 3)}


def _some(rng, fields, share):
    return {name: value for name, value in fields.items() if rng.random() < share}
