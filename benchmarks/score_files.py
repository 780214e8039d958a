"""How long a conference's file of scores takes to read, and in how much memory."""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES = ((2_000, 2_000), (10_000, 200))
"""Papers, of which there are as many as reviewers, and the scores of each."""


def write(path: Path, papers: int, each: int) -> None:
    random = np.random.default_rng(0)
    with path.open("w") as stream:
        for paper in range(papers):
            reviewers = random.choice(papers, each, replace=False).tolist()
            pairs = zip(reviewers, random.random(each).tolist(), strict=True)
            stream.writelines(f"paper{paper},~Reviewer{who},{score}\n" for who, score in pairs)


def read(path: Path) -> tuple[float, float]:
    from matcher.api import load_market

    start = time.perf_counter()
    load_market(path, settings={"team size": "3", "max load": "4"})
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    for papers, each in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "scores.csv", papers, each)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, peak = pool.apply(read, [path])
        print(f"{papers:,} papers, {each:,} scores each: {seconds:.1f} s, {peak:,.0f} MiB")


if __name__ == "__main__":
    main()
