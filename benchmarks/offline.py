"""The offline solver on public data with known answers: python -m benchmarks.offline"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from matcher.files.market.load import load_market
from matcher.model.market import DIVERSITY, Market, Task, WorkerType
from matcher.offline.solver import solve

SHARED = Path(__file__).resolve().parents[2] / "shared"

# By worker capacity: the greedy figure of Vombatkere and Terzi, and the optimum.
BIBSONOMY = {
    1: (90.72, 91.72),
    2: (163.62, 166.32),
    5: (273.55, 282.68),
    10: (339.57, 350.32),
    41: (478.58, 485.15),
}
COVER_SIZES = {"scpe1": 5, "scpe2": 5, "scp41": 38, "scpclr10": 25}


class Case(NamedTuple):
    market: Market
    optimum: float | None
    required: float | None
    rival: float | None = None


def bibsonomy(path: Path, capacity: int) -> Market:
    market = load_market(path)
    return replace(
        market,
        name=f"bibsonomy, capacity {capacity}",
        tasks=tuple(replace(task, capacity=None) for task in market.tasks),
        workers=tuple(replace(worker, capacity=capacity) for worker in market.workers),
    )


def set_cover(path: Path) -> Market:
    """One task that wants every element, and a worker for each set."""
    numbers = map(int, path.read_text().split())
    elements = [f"e{element}" for element in range(next(numbers))]
    sets: list[list[str]] = [[] for _ in range(next(numbers))]
    for _ in sets:
        next(numbers)  # its cost
    for element in elements:
        for _ in range(next(numbers)):
            sets[next(numbers) - 1].append(element)
    task = Task("cover", COVER_SIZES[path.stem], dict.fromkeys(elements, 1.0))
    workers = tuple(WorkerType(f"s{j}", tuple(covered)) for j, covered in enumerate(sets))
    return Market(path.stem, (task,), workers)


def reviewers(folder: Path) -> Market:
    """Three reviewers a paper and ten papers a reviewer, from as many clusters as can be had."""
    distance, clusters = np.load(folder / "W1.npy"), np.load(folder / "lab1.npy").ravel()
    distance = distance.reshape(len(clusters), -1)
    weights = {f"cluster {cluster}": 1.0 for cluster in np.unique(clusters)}
    papers = tuple(Task(f"p{i}", 3, weights) for i in range(distance.shape[1]))
    people = tuple(
        WorkerType(
            f"r{j}",
            (f"cluster {cluster}",),
            capacity=10,
            tasks=tuple(f"p{i}" for i in np.flatnonzero(distance[j] < 1)),
        )
        for j, cluster in enumerate(clusters)
    )
    return Market("reviewers", papers, people, DIVERSITY)


def cases(shared: Path) -> Iterator[Case]:
    for capacity, (greedy, optimum) in BIBSONOMY.items():
        market = bibsonomy(shared / "markets/bibsonomy-2020.json", capacity)
        yield Case(market, optimum, optimum - 0.005, greedy)
    for name in COVER_SIZES:
        market = set_cover(shared / f"public-data/set-cover/{name}.txt")
        optimum = len(market.tasks[0].weights)
        yield Case(market, optimum, 0.98 * optimum)
    yield Case(reviewers(shared / "public-data/reviewers"), None, None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    if not (SHARED / "public-data").is_dir():
        sys.exit("../shared/public-data is absent, so there is nothing to run.")
    print("| Market | Optimum | Published greedy | `rounding` | `improved` | Gap | Seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    missed = []
    for case in cases(SHARED):
        rounded = solve(case.market, method="rounding", seed=seed)
        start = time.perf_counter()
        found = solve(case.market, seed=seed)
        seconds = time.perf_counter() - start
        figures = (case.optimum, case.rival, rounded.utility, found.utility)
        cells = " | ".join("" if figure is None else f"{figure:.2f}" for figure in figures)
        print(f"| {case.market.name} | {cells} | {found.gap:.2%} | {seconds:.1f} |", flush=True)
        if case.required is not None and found.utility < case.required:
            missed.append(case.market.name)
    if missed:
        sys.exit(f"Below the required utility: {', '.join(missed)}")


if __name__ == "__main__":
    main()
