"""Sorting the arrivals of a log into a bounded number of worker types."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import chain, count

import numpy as np

from matcher.errors import quoted
from matcher.model import limits
from matcher.model.arrays import Ints
from matcher.model.market import Market, WorkerType
from matcher.model.traits import skill_key

Skills = tuple[str, ...]


class Types:
    """`number_of` maps each kind of arrival to its place in `workers`, or to -1 if left out.

    Named types are never merged, because live events go on naming them.
    """

    def __init__(
        self, kinds: Sequence[WorkerType], counts: Ints, market: Market | None, most: int
    ) -> None:
        self.workers = list(market.workers) if market else []
        self.number_of = np.full(len(kinds), -1, np.int64)
        self.merged = 0
        self.warnings: list[str] = []
        self._kinds, self._counts = kinds, counts
        self._ids = {worker.id: at for at, worker in enumerate(self.workers)}
        seen = [int(k) for k in np.argsort(-counts, kind="stable") if counts[k]]
        self._add_named([k for k in seen if kinds[k].id], market is not None)
        if len(self.workers) > most:
            self.warnings.append(
                f"There are {len(self.workers):,} named types, which is over --max-types. "
                "They are all kept, since events name them."
            )
        needed = {skill_key(s) for task in market.tasks for s in task.weights} if market else set()
        self._add_skill_sets([k for k in seen if not kinds[k].id], needed, most)

    def _add_named(self, commonest_first: list[int], has_market: bool) -> None:
        for k in sorted(commonest_first, key=lambda k: not self._kinds[k].skills):
            kind = self._kinds[k]
            if kind.id not in self._ids and (kind.skills or not has_market):
                self._add(kind)
            self.number_of[k] = self._ids.get(kind.id, -1)
        if unknown := [k for k in commonest_first if self.number_of[k] < 0]:
            self.warnings.append(
                f"{self._counts[unknown].sum():,} arrivals are left out, as the market lacks their "
                f"types: {quoted([self._kinds[k].id for k in unknown])}. Add them to it."
            )
        if not has_market and (bare := [w.id for w in self.workers if not w.skills]):
            self.warnings.append(
                f"The log gives no skills for {quoted(bare)}. Pass --market, or add them by hand."
            )

    def _add_skill_sets(self, raw: list[int], needed: Collection[str], most: int) -> None:
        key = cache(skill_key)
        spelling: dict[str, str] = {}
        holders: Counter[str] = Counter()
        for k in raw:
            for skill in self._kinds[k].skills:
                spelling.setdefault(key(skill), skill)
                holders[key(skill)] += int(self._counts[k])

        def ranked(skills: Skills) -> Skills:
            return tuple(
                sorted({*map(key, skills)}, key=lambda s: (s not in needed, -holders[s], s))
            )

        # As in a live market, skills count as a type when exactly one type has them.
        owners = defaultdict(list)
        for at, worker in enumerate(self.workers):
            owners[ranked(worker.skills)].append(at)
        known = {skills: found[0] for skills, found in owners.items() if len(found) == 1}
        sets = {k: ranked(self._kinds[k].skills) for k in raw}
        counts: Counter[Skills] = Counter()
        for k, skills in sets.items():
            counts[skills] += int(self._counts[k])
        kept = _merge_rare(counts, known, max(1, most - len(self.workers)))
        members = defaultdict(list)
        for k, skills in sets.items():
            part = next(p for n in range(len(skills), -1, -1) if (p := skills[:n]) in kept)
            members[part].append(k)
            self.merged += int(self._counts[k]) * (part != skills)
        for skills, group in members.items():
            if skills not in known:
                named = tuple(spelling[s] for s in sorted(skills))
                capacities = [self._kinds[k].capacity for k in group]
                capacity = round(float(np.average(capacities, weights=self._counts[group])))
                known[skills] = self._add(WorkerType(self._new_id(named), named, capacity))
            self.number_of[group] = known[skills]

    def _add(self, worker: WorkerType) -> int:
        self._ids[worker.id] = len(self.workers)
        self.workers.append(worker)
        return self._ids[worker.id]

    def _new_id(self, skills: Skills) -> str:
        name = "+".join(skills)[: limits.MAX_NAME_LENGTH - 16] or "other"
        names = chain([name], (f"{name}#{n}" for n in count(2)))
        return next(name for name in names if name not in self._ids)


def _merge_rare(counts: Mapping[Skills, int], known: Collection[Skills], most: int) -> set[Skills]:
    """The sets that remain when the rarest keeps losing its last skill, until `most` new are left.

    A worker is thus only ever counted as less than they are, and no slot is held for a skill that
    does not come.
    """
    new = {skills: n for skills, n in counts.items() if skills not in known}
    rarest = [(n, -len(skills), skills) for skills, n in new.items() if skills]
    heapq.heapify(rarest)
    while len(new) > most:
        n, _, skills = heapq.heappop(rarest)
        if new.get(skills) == n:
            del new[skills]
            if (rest := skills[:-1]) not in known:
                new[rest] = new.get(rest, 0) + n
                if rest:
                    heapq.heappush(rarest, (new[rest], -len(rest), rest))
    return {*new, *known}
