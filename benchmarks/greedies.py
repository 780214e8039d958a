"""The plain Python matchers of the rivals. Each takes the largest gain in coverage."""

import heapq
import json
from collections import defaultdict
from pathlib import Path


class TypedGreedy:
    """Takes the largest gains. Skills are bits, and the worth of each subset is looked up."""

    def __init__(self, path):
        market = json.loads(Path(path).read_text())
        tasks = {task["id"]: task for task in market["tasks"]}
        worths = {}
        for name, task in tasks.items():
            worths[name] = [0.0]
            for weight in task["weights"].values():
                worths[name] += [worth + weight for worth in worths[name]]
        self.skills = {name: list(task["weights"]) for name, task in tasks.items()}
        self.fresh = {name: (0, task["capacity"]) for name, task in tasks.items()}
        self.types = {
            worker["id"]: (
                worker.get("capacity", 1),
                [(t, self._bits(t, worker["skills"]), worths[t]) for t in worker["tasks"]],
            )
            for worker in market["workers"]
        }
        self.cache = {}

    def decide(self, event, load, store):
        """Reads go through a cache in memory, which spares the framework 50 reads per arrival."""
        market = event["market"]
        teams = self.cache.setdefault(market, {})
        capacity, candidates = self.types[event["type"]]
        gains = []
        for task, bits, worth in candidates:
            if task not in teams:
                teams[task] = load(f"{market}/{task}") or self.fresh[task]
            covered, free = teams[task]
            if free and (new := bits & ~covered):
                gains.append((worth[new], task, new))
        given = []
        for gain, task, new in sorted(gains, reverse=True)[:capacity]:
            covered, free = teams[task]
            teams[task] = covered | new, free - 1
            store(f"{market}/{task}", teams[task])
            covers = [skill for bit, skill in enumerate(self.skills[task]) if new >> bit & 1]
            given.append({"task": task, "gain": gain, "covers": covers})
        return _decision(event, given)

    def _bits(self, task, skills):
        return sum(1 << bit for bit, skill in enumerate(self.skills[task]) if skill in skills)


class LiveGreedy:
    """For one market whose tasks come and go. An index holds only what a worker could still add."""

    def __init__(self):
        self.tasks, self.deadlines = {}, []
        self.wanting = defaultdict(dict)

    def take(self, event, time, state):
        """An arrival's decision, or None. The framework's state gets each task that changes."""
        while self.deadlines and self.deadlines[0][0] <= time:
            _, name = heapq.heappop(self.deadlines)
            self._withdraw(self.tasks.pop(name))
            state.delete(name)
        if event.get("event") == "task_opened":
            task = event["task"] | {"team": []}
            self.tasks[task["id"]] = task
            heapq.heappush(self.deadlines, (task["deadline"], task["id"]))
            for skill, weight in task["weights"].items():
                self.wanting[skill][task["id"]] = weight
            state.set(task["id"], task)
            return None
        gains = {}
        for skill in event["skills"]:
            for name, weight in self.wanting[skill].items():
                gains[name] = gains.get(name, 0.0) + weight
        while gains:
            task = self.tasks[max(gains, key=gains.get)]
            gain = gains.pop(task["id"])
            if event["worker"] not in task["team"]:
                covers = self._seat(task, event)
                state.set(task["id"], task)
                return _decision(event, [{"task": task["id"], "gain": gain, "covers": covers}])
        return _decision(event, [])

    def _seat(self, task, arrival):
        covers = [skill for skill in arrival["skills"] if skill in task["weights"]]
        for skill in covers:
            del task["weights"][skill], self.wanting[skill][task["id"]]
        task["team"].append(arrival["worker"])
        if len(task["team"]) == task["capacity"]:
            self._withdraw(task)
        return covers

    def _withdraw(self, task):
        for skill in task["weights"]:
            self.wanting[skill].pop(task["id"], None)


class SmallGreedy:
    """What one would write for a few tasks: it looks at each that has a free slot."""

    def __init__(self, market):
        self.skills = {worker.id: worker.skills for worker in market.workers}
        self.uncovered = {task.id: dict(task.weights) for task in market.tasks}
        self.free = {task.id: task.capacity for task in market.tasks}

    def decide(self, event):
        skills = event.get("skills") or self.skills[event["type"]]
        best, most = None, 0.0
        for task, weights in self.uncovered.items():
            if (gain := sum(weights.get(skill, 0.0) for skill in skills)) > most:
                best, most = task, gain
        if best is None:
            return _decision(event, [])
        covers = [skill for skill in skills if self.uncovered[best].pop(skill, None)]
        self.free[best] -= 1
        if not self.free[best]:
            del self.uncovered[best]
        return _decision(event, [{"task": best, "gain": most, "covers": covers}])


def _decision(event, given):
    return {
        "event": "decision",
        "arrival": event["id"],
        "market": event["market"],
        "type": event.get("type"),
        "worker": event.get("worker"),
        "tasks": given,
        "reason": None if given else "nothing_to_add",
        "policy": "greedy",
        "plan": "0" * 16,
    }
