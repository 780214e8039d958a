"""How long `matcher backtest` takes on a generated month of deliveries.

    python -m benchmarks.backtest EVENTS [more options of matcher backtest]

The city grows with the log, so a courier has about as many orders in reach at every size.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

START, SECONDS = 1_900_000_000, 30 * 86_400
EVENTS_PER_SQUARE_KM = 2500
KM_PER_DEGREE = 111.2


def deliveries(count: int) -> Iterator[dict[str, object]]:
    draw, side = random.Random(0), (count / EVENTS_PER_SQUARE_KM) ** 0.5 / KM_PER_DEGREE
    for n, at in enumerate(sorted(START + draw.randrange(SECONDS) for _ in range(count))):
        place = {"lat": round(draw.uniform(0, side), 5), "lon": round(draw.uniform(0, side), 5)}
        if draw.random() < 0.45:
            order = {"id": f"t{n}", "value": draw.randint(5, 15), "deadline": at + 900}
            yield {"event": "task_opened", "time": at, "task": order | {"place": place}}
        else:
            yield {"time": at, "place": place, "radius_km": 1.5, "wait": 600}


def main() -> None:
    count, options = int(sys.argv[1]), sys.argv[2:]
    with tempfile.TemporaryDirectory() as folder:
        log, market = Path(folder, "log.jsonl"), Path(folder, "city.json")
        market.write_text('{"market": "city", "edition": 2, "cost_per_km": 3}')
        with log.open("w") as lines:
            lines.writelines(json.dumps(event) + "\n" for event in deliveries(count))
        matcher, began = Path(sys.executable).with_name("matcher"), time.monotonic()
        subprocess.run([matcher, "backtest", log, "--market", market, *options], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"\n{count:,} events: {time.monotonic() - began:.0f} s, "
        f"{used.ru_utime + used.ru_stime:.0f} s of CPU, {used.ru_maxrss / 1024:,.0f} MiB at most"
    )


if __name__ == "__main__":
    main()
