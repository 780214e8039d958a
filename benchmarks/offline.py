"""The offline solver on public data with known answers: python -m benchmarks.offline"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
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


class Conference(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    utility: float | None = None
    worst: float | None = None
    """Like `utility`, the least that is required, as rounded."""


def write_scores(path: Path, size: int, each: int) -> str:
    """`size` papers and reviewers, with `each` scores a paper, in openreview-matcher's form."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        for paper in range(size):
            scored = np.arange(size) if each == size else random.choice(size, each, replace=False)
            rows = zip(scored.tolist(), random.random(each).tolist(), strict=True)
            file.writelines(f"p{paper},r{reviewer},{score!r}\n" for reviewer, score in rows)
    return f"--scores={path}"


def conferences(shared: Path, folder: Path) -> Iterator[Conference]:
    yield Conference("AAMAS 2021", (str(shared / "public-data/bids/aamas-2021.csv"),), 1536.5)
    dense = write_scores(folder / "dense.csv", 2_000, 2_000)
    yield Conference("2,000 × 2,000", (dense,), 5993.595)
    yield Conference("2,000 × 2,000, `--fair`", (dense, "--fair"), None, 2.9825)
    sparse = write_scores(folder / "sparse.csv", 10_000, 200)
    yield Conference("10,000 × 10,000, 200 scores a paper", (sparse,))


def assign_reviewers(seed: int) -> Iterator[str]:
    """Each by one command, from its file to a file. Yields the names of those that fall short."""
    print("| Conference | Total | Gap | Worst paper | Seconds | CPU seconds | Peak MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out.json")
        options = [
            "--team-size=3",
            "--min-load=1",
            "--max-load=4",
            f"--seed={seed}",
            f"--out={out}",
        ]
        for case in conferences(SHARED, Path(folder)):
            command = [Path(sys.executable).with_name("matcher"), "solve", *case.arguments]
            start = time.perf_counter()
            process = subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - start, status
            if status:
                sys.exit(f"matcher solve failed on {case.name}.")
            found, peak = json.loads(out.read_text()), usage.ru_maxrss / 1024
            total, gap, worst = found["utility"], found["gap"], found["worst"]["utility"]
            cost = f"{seconds:.1f} | {usage.ru_utime + usage.ru_stime:.1f} | {peak:,.0f}"
            print(f"| {case.name} | {total:.2f} | {gap:.1g} | {worst:.3f} | {cost} |", flush=True)
            unproven = gap > 0 and "--fair" not in case.arguments
            if unproven or total < (case.utility or 0) or worst < (case.worst or 0) or peak > 4000:
                yield case.name


def cover_skills(seed: int) -> Iterator[str]:
    """Yields the names of the markets that fall short."""
    print("| Market | Optimum | Published greedy | `rounding` | `improved` | Gap | Seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for case in cases(SHARED):
        rounded = solve(case.market, method="rounding", seed=seed)
        start = time.perf_counter()
        found = solve(case.market, seed=seed)
        seconds = time.perf_counter() - start
        figures = (case.optimum, case.rival, rounded.utility, found.utility)
        cells = " | ".join("" if figure is None else f"{figure:.2f}" for figure in figures)
        print(f"| {case.market.name} | {cells} | {found.gap:.2%} | {seconds:.1f} |", flush=True)
        if case.required is not None and found.utility < case.required:
            yield case.market.name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--conferences", action="store_true", help="only the conferences")
    arguments = parser.parse_args()
    if not (SHARED / "public-data").is_dir():
        sys.exit("../shared/public-data is absent, so there is nothing to run.")
    missed = list(assign_reviewers(arguments.seed))
    if not arguments.conferences:
        print()
        missed += cover_skills(arguments.seed)
    if missed:
        sys.exit(f"Short of what is required: {', '.join(missed)}")


if __name__ == "__main__":
    main()
