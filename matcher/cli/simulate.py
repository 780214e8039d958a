"""matcher simulate"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matcher.cli.options import (
    AsJson,
    MarketPath,
    PolicyChoice,
    Seed,
    TableMemory,
    Utilities,
    megabytes,
    register_utilities,
)
from matcher.cli.reading import with_reading
from matcher.files.reading import TableReading
from matcher.terminal import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from matcher.model.events import Record
    from matcher.model.plan import PolicyName


@with_reading
def command(
    market: MarketPath,
    reading: TableReading,
    policy: Annotated[
        list[PolicyChoice] | None, typer.Option(help="A policy to run. Repeatable. [default: all]")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, max=100_000, help="Runs to sample. [default: 20]")
    ] = None,
    runs_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fixed runs: a line of worker types each.")
    ] = None,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every decision, as JSON Lines.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML page.")] = None,
    volume: Annotated[float, typer.Option(help="Arrivals, as a multiple of the forecast.")] = 1.0,
    rate_error: Annotated[
        float, typer.Option(metavar="SIGMA", help="Put each rate off by a log-normal factor.")
    ] = 0.0,
    decline: Annotated[float, typer.Option(help="Chance that an assignment is declined.")] = 0.0,
    windows: Annotated[int, typer.Option(help="Lengths for which a rolling market runs.")] = 1,
    replan: Annotated[bool, typer.Option("--replan", help="Plan again on drift.")] = False,
    no_hindsight: Annotated[
        bool, typer.Option("--no-hindsight", help="Skip that bound, which costs an LP per run.")
    ] = False,
    seed: Seed = 0,
    table_memory: TableMemory = 1000,
    utility: Utilities = None,
    as_json: AsJson = False,
) -> None:
    """Compare policies on a market, with the real engine and no Kafka."""
    from matcher.errors import InputError
    from matcher.files.market.load import load_market
    from matcher.files.output import atomic_writer, refuse_overwriting
    from matcher.files.runs import read_runs

    if runs is not None and runs_file is not None:
        raise InputError("--runs and --runs-file both say what to run. Give only one.")
    if decisions is not None and report is not None and decisions.resolve() == report.resolve():
        raise InputError("--decisions and --report name the same file. Give each its own.")
    register_utilities(utility)
    for out in (decisions, report):
        refuse_overwriting(out, market, runs_file, reading=reading)
    loaded = load_market(market, reading)
    fixed = None if runs_file is None else read_runs(runs_file, loaded)

    from matcher.simulation import summary
    from matcher.simulation.comparison import DEFAULT_RUNS, compare
    from matcher.simulation.report import render
    from matcher.simulation.scripts import Scenario
    from matcher.simulation.wording import rows_of

    policies: list[PolicyName] = [choice.value for choice in dict.fromkeys(policy or PolicyChoice)]
    count = len(fixed) if fixed else runs or DEFAULT_RUNS
    with (
        nullcontext() if report is None else atomic_writer(report) as page,
        _decision_writer(decisions) as on_records,
        progress(f"Simulating {loaded.name}", len(policies) + count) as on_step,
    ):
        simulation = compare(
            loaded,
            policies,
            fixed or count,
            seed=seed,
            scenario=Scenario(
                volume=volume,
                rate_error=rate_error,
                decline=decline,
                windows=windows,
                replan=replan,
            ),
            hindsight=not no_hindsight,
            table_bytes=megabytes(table_memory),
            on_records=on_records,
            on_step=on_step,
        )
        if page is not None:
            page.write(render(simulation).encode())
    if as_json:
        print_json(simulation)
    else:
        say(f"{simulation.market}: {summary.heading(simulation)}")
        columns = summary.columns(simulation)
        columns.pop("over greedy", None)  # only the page has room for it
        print_table(list(columns), rows_of(columns), right=range(1, len(columns)))
        for line in summary.footnotes(simulation):
            say(line)
    for written in filter(None, (decisions, report)):
        note(f"Wrote {written}")


@contextmanager
def _decision_writer(
    path: Path | None,
) -> Iterator[Callable[[int, Sequence["Record"]], None] | None]:
    import msgspec

    from matcher.files.output import atomic_writer

    if path is None:
        yield None
        return
    with atomic_writer(path) as stream:

        def write(run: int, records: Sequence["Record"]) -> None:
            lines = [record | {"run": run} for record in msgspec.to_builtins(records)]
            stream.write(msgspec.json.Encoder().encode_lines(lines))

        yield write
