"""Data with known answers, which lies beside the checkout and is no part of it."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2] / "shared"


def shared(name):
    if not (ROOT / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return ROOT / name
