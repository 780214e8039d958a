"""Replanning a live market: read its state, have it solved, publish. No node pauses for it."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from aiokafka.errors import KafkaError

from matcher.errors import InputError, MatcherError, quoted
from matcher.kafka.connection import Connection
from matcher.kafka.protocol import LinkError
from matcher.kafka.threads import in_thread
from matcher.kafka.topics import Topics, find_topics
from matcher.model.plan import Plan
from matcher.model.state import State
from matcher.store.plan_topic import PlanTopic, open_plans, unknown_market
from matcher.store.state_reader import read_state

_ADOPTION_SECONDS = 10


class NotAdopted(MatcherError):
    """The market's state is not under its newest plan, so a replan would be out of date."""


class NothingToReplan(MatcherError):
    """No fault: the market's `plan` has no worker types."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(
            f"The market {quoted(plan.market.name)} needs no replan: it has no worker types, so "
            "there is no LP to solve. Its nodes go by the arrivals that they see."
        )
        self.plan = plan


@dataclass
class Replanner:
    """`solve` and `drift` are handed in, because nothing in this package may import the planner."""

    connection: Connection
    market: str
    solve: Callable[[Plan, State, int], Plan]
    drift: Callable[[Plan, State], str | None]
    report: Callable[[str], None]
    _plan: Plan | None = None

    async def once(self) -> Plan:
        topics = await find_topics(self.connection)
        async with open_plans(self.connection, self.report) as plans:
            for _ in range(4 * _ADOPTION_SECONDS):
                try:
                    return await self._replan(plans, *await self._read(topics, plans))
                except NotAdopted as error:
                    waiting = error
                await asyncio.sleep(0.25)
            raise waiting

    async def follow(self, interval: float, published: Callable[[Plan, str], None]) -> NoReturn:
        """Replan on every drift. Once it has found the market, no failure of Kafka ends it."""
        topics = await find_topics(self.connection)
        async with open_plans(self.connection, self.report) as plans:
            if self.market not in plans.index.markets:
                raise unknown_market(self.market, plans.index)
        self.report(f"Watching {quoted(self.market)} for drift, every {interval:g} s.")
        trouble = None
        while True:
            try:
                async with open_plans(self.connection, self.report) as plans:
                    while True:
                        trouble = await self._step(topics, plans, published, trouble)
                        await asyncio.sleep(interval)
            except (KafkaError, TimeoutError) as error:
                trouble = self._tell(self.connection.explain(error), trouble)
            except LinkError as error:
                trouble = self._tell(error, trouble)
            await asyncio.sleep(min(interval, 5))

    async def _step(
        self,
        topics: Topics,
        plans: PlanTopic,
        published: Callable[[Plan, str], None],
        trouble: str | None,
    ) -> str | None:
        try:
            plan, state, offset = await self._read(topics, plans)
            if why := self.drift(plan, state):
                published(await self._replan(plans, plan, state, offset), why)
        except NothingToReplan as error:
            return self._tell(error, trouble, "Waiting for a plan with worker types.")
        except MatcherError as error:
            return self._tell(error, trouble)
        return None

    def _tell(self, error: MatcherError, last: str | None, then: str = "Trying again.") -> str:
        if str(error) != last:
            self.report(f"{error} {then}")
        return str(error)

    async def _read(self, topics: Topics, plans: PlanTopic) -> tuple[Plan, State, int]:
        stored = await read_state(
            self.connection.settings(), topics.state, topics.home(self.market)
        )
        if lost := stored.unreadable.get(self.market):
            raise MatcherError(str(lost))
        await plans.catch_up()
        state, index = stored.markets.get(self.market), plans.index
        while wanted := index.wanted(self.market, state.origin if state else None):
            if self._plan is None or self._plan.id != wanted.plan:
                self._plan = await index.load(wanted.plan)
            if self._plan is None:
                continue
            if wanted.retired:
                raise InputError(
                    f"The market {quoted(self.market)} is retired. Start it with `matcher plan`."
                )
            if not self._plan.market.workers:
                raise NothingToReplan(self._plan)
            if state is None or state.plan != wanted.plan:
                raise NotAdopted(
                    f"No node has adopted the plan {wanted.plan} of {quoted(self.market)} yet. "
                    "Check that `matcher run` is running."
                )
            return self._plan, state, stored.checkpoint.offset
        raise unknown_market(self.market, index)

    async def _replan(self, plans: PlanTopic, plan: Plan, state: State, offset: int) -> Plan:
        return await plans.publish(await in_thread(lambda: self.solve(plan, state, offset)))
