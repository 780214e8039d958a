"""Ways to spoil the history of the market "m"."""

import dataclasses
import json

from matcher.kafka.topics import home_partition

HOME = home_partition("m", 2)


def event(kind, name, **more):
    return {"event": kind, "id": name, "market": "m", **more}


def find(history, topic, **fields):
    log = history.logs[topic, HOME]
    readable = (at for at, record in enumerate(log) if record.value.startswith(b"{"))
    return log, next(at for at in readable if fields.items() <= log[at].json.items())


def rewrite(topic, changes, **fields):
    def plant(history):
        log, at = find(history, topic, **fields)
        log[at] = dataclasses.replace(log[at], value=json.dumps(log[at].json | changes).encode())

    return plant


def repeat(topic, times, **fields):
    def plant(history):
        log, at = find(history, topic, **fields)
        log[at : at + 1] = [log[at]] * times

    return plant


def in_state(change):
    return lambda history: change(history.stored[HOME].markets["m"])


def assert_caught(history, plant, rule, words):
    plant(history)
    found = history.audit().first
    assert any(v.rule == rule and words in v.message for v in found), found
