import itertools
import os
from pathlib import Path

import pytest

from matcher.broker.embedded import Broker
from tests.real_kafka import Kafka

_prefixes = (f"t{number}" for number in itertools.count())


def pytest_configure():
    """Find the programs that tests/system-tools.sh unpacked, after the system's own."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    os.environ["PATH"] += f"{os.pathsep}{cache / 'gig-matcher' / 'tools' / 'bin'}"


@pytest.fixture(autouse=True)
def _no_matcher_variables(monkeypatch):
    for name in os.environ:
        if name.startswith("MATCHER_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One broker for the whole pytest process. A test that kills its broker starts its own."""
    properties = {
        "log.cleaner.backoff.ms": 200,
        "log.retention.check.interval.ms": 500,
        "log.initial.task.delay.ms": 500,
    }
    shared = Broker(tmp_path_factory.mktemp("broker"), properties=properties, quick=True)
    shared.start()
    yield shared
    shared.kill()


@pytest.fixture
def kafka(broker, tmp_path):
    """The shared broker, under a prefix that no other test uses."""
    with Kafka(broker.address, next(_prefixes), tmp_path) as ours:
        yield ours
