"""A small market, and events that leave every kind of thing in its state.

What earlier releases recorded is compared under this story, so a new one goes beside it.
"""

# Offers of this length are still pending whenever the tests are run.
CENTURY = 100 * 365 * 86_400
START = 1_700_000_000
DEADLINE = START + 2 * CENTURY

SETTINGS = {
    "greedy": {"accept_within": CENTURY},
    "lookahead": {"accept_within": CENTURY, "window": {"length": 86_400}},
    "rounding": {"utility": "diversity"},
}


def market(policy):
    """Each policy has a market, which is named after it."""
    return {
        "market": policy,
        "tasks": [
            {"id": "site", "capacity": 4, "weights": {"python": 3, "sql": 2, "design": 1}},
            {"id": "lunch", "capacity": None, "weights": {"cooking": 4, "serving": 2, "wine": 1}},
            {"id": "report", "capacity": 1, "weights": {"sql": 2}, "deadline": DEADLINE},
            {"id": "poster", "capacity": 2, "weights": {"design": 2}},
        ],
        "workers": [
            {"id": "backend", "skills": ["python", "sql"], "capacity": 2, "rate": 3},
            {"id": "designer", "skills": ["design"], "capacity": 2, "rate": 2},
            {"id": "cook", "skills": ["cooking"], "rate": 2, "tasks": ["lunch"]},
            {"id": "waiter", "skills": ["serving"], "rate": 2, "exclude": ["site"]},
        ],
        **SETTINGS[policy],
    }


def before_replan(name):
    van = {"id": "van", "capacity": 2, "weights": {"driving": 2, "lifting": 1}}
    return _of(
        name,
        {"id": "a1", "type": "backend", "worker": "zoë", "tasks": ["site", "report"]},
        {"id": "a2", "type": "designer", "worker": "bob", "tasks": ["poster"]},
        {"id": "a3", "type": "cook"},
        {"id": "a4", "skills": ["Serving"], "worker": "dee", "capacity": 1},
        {"id": "e1", "event": "accepted", "arrival": "a1", "task": "report"},
        {"id": "e2", "event": "declined", "arrival": "a4", "task": "lunch"},
        {"id": "e3", "event": "task_closed", "task": "poster"},
        {"id": "e4", "event": "task_opened", "task": van},
    )


def after_replan(name):
    return _of(
        name,
        {"id": "a5", "skills": ["driving"], "worker": "eve"},
        {"id": "a6", "skills": ["juggling"]},
    )


def _of(name, *events):
    return [event | {"market": name} for event in events]
