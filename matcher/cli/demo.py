"""`matcher demo`"""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matcher.cli.kafka import interrupt_on_sigterm
from matcher.cli.options import AsJson, Seed
from matcher.errors import MatcherError
from matcher.terminal import amount, note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from matcher.broker.embedded import Broker
    from matcher.demo.jobs import JobsDemo
    from matcher.demo.staffing_day import StaffingDay
    from matcher.model.events import Decision

_SHOWN_OF_EACH_KIND = {None: 5, "held_for_better": 2}


def command(seed: Seed = 0, as_json: AsJson = False) -> None:
    """Watch arrivals being matched through an embedded Apache Kafka."""
    import tempfile
    from contextlib import ExitStack

    interrupt_on_sigterm()
    with ExitStack() as ending:
        folder = Path(ending.enter_context(tempfile.TemporaryDirectory(prefix="matcher-demo-")))
        if broker := _broker(folder):
            ending.callback(broker.kill)
            with progress("Starting Apache Kafka"):
                broker.launch()
        with progress("Planning (the first run on a machine also compiles, for a minute)"):
            from matcher.demo.jobs import JobsDemo
            from matcher.demo.staffing_day import StaffingDay

            demo, day = JobsDemo(seed), StaffingDay(seed)
        market = demo.market
        note(
            f"Planned {len(market.tasks)} jobs for {market.horizon} arrivals "
            f"of {len(market.workers)} worker types, under three policies."
        )
        decisions: list[Decision] = []
        on_decision = _narrator(decisions, note if as_json else say)
        if broker:
            _through_kafka(demo, day, broker, folder, on_decision)
        else:
            demo.run_in_process(on_decision)
            day.run_in_process()
    result = _result(demo, decisions, through_kafka=broker is not None)
    result["staffing_day"] = day.story()
    (print_json if as_json else _print)(result)


def _broker(folder: Path) -> "Broker | None":
    from matcher.broker.embedded import Broker
    from matcher.broker.java import BrokerUnavailable, runtime

    try:
        with progress("Finding Apache Kafka (the first run fetches 45 MB)"):
            runtime()
    except BrokerUnavailable as error:
        note(f"{error} This run uses the same engine in process, WITHOUT Kafka.")
        return None
    return Broker(folder / "kafka", quick=True)


def _through_kafka(
    demo: "JobsDemo",
    day: "StaffingDay",
    broker: "Broker",
    folder: Path,
    on_decision: Callable[["Decision"], None],
) -> None:
    from matcher.audit import audit
    from matcher.demo.pipeline import running_node
    from matcher.kafka.connection import Connection

    def advancing(decision: "Decision") -> None:
        on_decision(decision)
        advance(1)

    connection = Connection(broker.address)
    with progress("Starting Apache Kafka"):
        broker.wait_until_ready()
    plans = [*demo.plans, day.plan]
    with running_node(connection, plans, folder) as pipeline:
        with progress("Starting a node"):
            pipeline.wait_for_node(len(plans))
        note(f"Apache Kafka is up at {broker.address}, with a node. Lookahead decides:")
        with progress("Matching", len(demo.arrivals)) as advance:
            pipeline.stream(demo.arrivals, advancing)
        with progress("Playing a day of staffing"):
            pipeline.play(day)
        findings = audit(connection, progress, note)
    if findings.broken:
        raise MatcherError(f"The audit failed: {findings.first[0].message}.")
    note(f"The audit checked all {findings.outcomes['decided']} decisions, and found no violation.")


def _narrator(
    decisions: list["Decision"], show: Callable[[str], None]
) -> Callable[["Decision"], None]:
    from matcher.kafka.watching import in_words

    seen: Counter[str | None] = Counter()

    def on_decision(decision: "Decision") -> None:
        decisions.append(decision)
        if decision.policy == "lookahead":
            seen[decision.reason] += 1
            if seen[decision.reason] <= _SHOWN_OF_EACH_KIND.get(decision.reason, 0):
                show(f"  {in_words(decision)}")

    return on_decision


def _result(demo: "JobsDemo", decisions: list["Decision"], through_kafka: bool) -> dict[str, Any]:
    policies = {}
    for plan in demo.plans:
        given = [task for d in decisions if d.policy == plan.policy for task in d.tasks]
        policies[plan.policy] = {
            "utility": sum(task.gain for task in given),
            "assignments": len(given),
            "expected": plan.expected,
            "floor": plan.floor,
        }
    return {
        "market": demo.market.name,
        "kafka": through_kafka,
        "arrivals": demo.market.horizon,
        "decisions": len(decisions),
        "bound": demo.plans[0].bound,
        "hindsight": demo.hindsight,
        "policies": policies,
    }


def _print(result: dict[str, Any]) -> None:
    rows = [
        (
            policy,
            amount(figures["utility"]),
            f"{figures['utility'] / result['hindsight']:.0%}",
            *("none" if figures[f] is None else amount(figures[f]) for f in ("expected", "floor")),
        )
        for policy, figures in result["policies"].items()
    ]
    say()
    print_table(
        ("Policy", "Utility", "Of the bound", "Mean run", "Proven floor"), rows, range(1, 5)
    )
    say()
    say(
        f"Knowing these {result['arrivals']} arrivals in advance, "
        f"nobody could beat the bound of {amount(result['hindsight'])}."
    )
    say()
    say("A morning at a staffing agency, where workers wait for jobs and may decline them:")
    for line in result["staffing_day"]:
        say(f"  {line}")
    say()
    say("Next: `matcher backtest` tries your own log, and `matcher init` starts a market.")
