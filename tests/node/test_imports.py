import subprocess
import sys

_START = """
import asyncio, sys
from matcher.cli.main import build_app
from matcher.kafka.connection import Connection
from matcher.node import faust_app, node, probes

async def start():
    faust_app.MatcherApp(Connection("localhost"), "events", 6, print)

build_app()
asyncio.run(start())
print(*sys.modules)
import aiohttp
assert aiohttp.ClientSession.get
"""
_SLOW = {"aiohttp", "cvxpy", "highspy", "openpyxl", "rich", "scipy.optimize", "scipy.stats"}


def test_a_node_imports_no_slow_library_that_it_does_not_use():
    result = subprocess.run([sys.executable, "-c", _START], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "faust" in (imported := set(result.stdout.split()))
    assert imported & _SLOW == set()
