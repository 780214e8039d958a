"""Assignments and alternates in the two JSON files that openreview-matcher writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from matcher.files.output import make_folder, write_atomically

FILES = ("assignments.json", "alternates.json")
Scored = Mapping[str, Sequence[tuple[str, float]]]
"""By task, workers with their scores."""


def write_openreview(folder: Path, teams: Scored, alternates: Scored) -> None:
    make_folder(folder)
    for name, by_task in zip(FILES, (teams, alternates), strict=True):
        document = {
            task: [{"aggregate_score": score, "user": worker} for worker, score in workers]
            for task, workers in by_task.items()
        }
        write_atomically(folder / name, msgspec.json.format(msgspec.json.encode(document)) + b"\n")
