"""Reading a platform's log, in whichever form it is kept."""

from datetime import tzinfo
from pathlib import Path

from matcher.errors import InputError
from matcher.files.kafka_dumps import log_start
from matcher.files.log_tables import open_log
from matcher.files.platform_lines import read_json_log
from matcher.files.platform_log import LogBuilder, PlatformLog
from matcher.files.platform_tables import read_tables
from matcher.files.problems import remarks
from matcher.files.reading import TableReading
from matcher.files.tabular.dates import Order
from matcher.files.tabular.sheets import CsvSheet
from matcher.model.market import Market


def read_platform_log(
    path: Path,
    market: Market,
    order: Order | None,
    zone: tzinfo,
    reading: TableReading | None = None,
) -> PlatformLog:
    builder = LogBuilder(str(path), market, zone)
    with remarks(), open_log(path, reading) as tables:
        if not tables.is_one_file:
            if tables.arrivals is None or not (tables.tasks or market.tasks):
                raise tables.missing("tasks" if tables.arrivals else "arrivals")
            tables.name_unread([tables.tasks, tables.arrivals])
            return read_tables(tables, tables.arrivals, builder, order)
        if (start := log_start(path)) in ("{", "[") or path.suffix.lower() == ".jsonl":
            return read_json_log(
                path, start == "[", builder, order, reading.translate if reading else None
            )
        if not market.tasks:
            raise InputError(
                f"{path}: it is one table, and the market has no tasks. "
                "Name a folder that holds tasks.csv and arrivals.csv."
            )
        return read_tables(tables, CsvSheet(path, is_log=True), builder, order)
