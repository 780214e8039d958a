"""A market's gauges, read from its engine after each commit."""

import heapq
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from prometheus_client.core import GaugeMetricFamily, Metric

from matcher.engine import Engine

MOST_ROLES = 20
"""Events bring new roles without limit, so a market's smaller ones share one label."""
NO_ROLE, OTHER_ROLES = "(none)", "(other)"

Slots = tuple[int, int]
"""Filled and free."""

_GAUGES = {
    "utility": "Utility earned in this round.",
    "plan_expected": "Utility that the plan expects by the end of its horizon.",
    "plan_bound": "Utility that no policy can expect to exceed.",
    "plan_floor": "Expected utility that the plan is proven to reach.",
    "plan_age_seconds": "Time since the plan was published.",
    "free_slots": "Free slots of open tasks.",
    "filled_slots": "Filled slots of open tasks.",
    "open_tasks": "Open tasks.",
    "pending_offers": "Offers that are neither accepted nor expired.",
    "waiting_workers": "Arrivals that wait with capacity to spare.",
    "actual_arrivals": "Arrivals so far, to compare with the forecast.",
    "forecast_arrivals": "Arrivals forecast so far.",
    "market_set_aside": "1 if the market's state or plan fails, so that its events are not served.",
}


@dataclass
class Reading:
    """A market's gauges as of a commit."""

    plan: tuple[str, str] | None
    """The id and the policy of the plan that serves it."""
    values: dict[str, float | None]
    roles: Mapping[str, Slots] = field(default_factory=dict)


def read(engine: Engine) -> Reading:
    plan, figures = engine.plan, engine.figures()
    values = {
        "utility": figures.utility,
        "plan_expected": plan.expected,
        "plan_bound": plan.bound,
        "plan_floor": plan.floor,
        "plan_age_seconds": max(0.0, time.time() - plan.created),
        "free_slots": figures.free_slots,
        "filled_slots": figures.filled_slots,
        "open_tasks": figures.open_tasks,
        "pending_offers": figures.pending_offers,
        "waiting_workers": figures.waiting,
        "actual_arrivals": figures.arrivals,
        "forecast_arrivals": figures.forecast_arrivals,
        "market_set_aside": 0,
    }
    return Reading((plan.id, plan.policy), values, engine.slots_by_role())


def by_label(roles: Mapping[str, Slots]) -> dict[str, Slots]:
    largest = set(heapq.nlargest(MOST_ROLES, roles, key=lambda role: (sum(roles[role]), role)))
    labelled: dict[str, Slots] = {}
    for role, (filled, free) in roles.items():
        label = (role or NO_ROLE) if role in largest else OTHER_ROLES
        before = labelled.get(label, (0, 0))
        labelled[label] = before[0] + filled, before[1] + free
    return labelled


def gauge_families(readings: Iterable[tuple[str, Reading]]) -> Iterator[Metric]:
    info = GaugeMetricFamily(
        "matcher_plan_info", "The plan in use.", labels=["market", "plan", "policy"]
    )
    slots = [
        GaugeMetricFamily(
            f"matcher_role_{kind}_slots",
            f"{kind.capitalize()} slots of open tasks, by role.",
            labels=["market", "role"],
        )
        for kind in ("filled", "free")
    ]
    samples = defaultdict(list)
    for market, reading in readings:
        if reading.plan:
            info.add_metric([market, *reading.plan], 1)
        for name, value in reading.values.items():
            if value is not None:
                samples[name].append((market, value))
        for role, counts in by_label(reading.roles).items():
            for family, count in zip(slots, counts, strict=True):
                family.add_metric([market, role], count)
    yield from (info, *slots)
    for name, meaning in _GAUGES.items():
        family = GaugeMetricFamily(f"matcher_{name}", meaning, labels=["market"])
        for market, value in samples[name]:
            family.add_metric([market], value)
        yield family
