"""An app server that sends each arrival to the matcher, and replies with its decision.

python app_server.py BROKER PORT
"""

import asyncio
import json
import os
import sys
from collections import OrderedDict
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

from aiohttp import web
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import KafkaError

PREFIX = os.environ.get("MATCHER_PREFIX", "matcher")
TIMEOUT, ATTEMPTS = 2.0, 3
REMEMBERED = 100_000

Record = dict[str, Any]
Key = tuple[str, str]  # the market, and the arrival's id


class Decisions:
    """One producer and one consumer for all requests."""

    def __init__(self, producer: AIOKafkaProducer, consumer: AIOKafkaConsumer) -> None:
        self._producer, self._consumer = producer, consumer
        self._awaited: WeakValueDictionary[Key, asyncio.Future[Record]] = WeakValueDictionary()
        self._recent: OrderedDict[Key, Record] = OrderedDict()

    async def ask(self, arrival: Record, headers: list[tuple[str, bytes]]) -> Record:
        """The arrival's decision, or its dead letter. Raises TimeoutError if neither comes."""
        key = arrival["market"], arrival["id"]
        # The matcher drops a repeated id in silence, so its first decision is the only one.
        if key in self._recent:
            return self._recent[key]
        # Wait before sending, or the answer could pass unseen.
        answer = self._awaited.setdefault(key, asyncio.get_running_loop().create_future())
        value, market = json.dumps(arrival).encode(), arrival["market"].encode()
        for _ in range(ATTEMPTS):
            with suppress(TimeoutError, KafkaError):
                async with asyncio.timeout(TIMEOUT):
                    await self._producer.send(f"{PREFIX}.events", value, market, headers=headers)
                    return await asyncio.shield(answer)
        raise TimeoutError

    async def listen(self) -> None:
        async for message in self._consumer:
            record = json.loads(message.value)
            if record.get("event") == "decision":
                key = record["market"], record["arrival"]
                self._recent[key] = record
                if len(self._recent) > REMEMBERED:
                    self._recent.popitem(last=False)
            elif "error" in record:
                key = record.get("market"), record.get("id")
            else:
                continue  # a release, or a later assignment
            if answer := self._awaited.pop(key, None):
                answer.set_result(record)

    async def post_arrival(self, request: web.Request) -> web.Response:
        try:
            arrival = await request.json()
            valid = all(isinstance(arrival[name], str) for name in ("id", "market"))
        except (ValueError, KeyError, TypeError):
            valid = False
        if not valid:
            raise web.HTTPBadRequest(text="Send a JSON object with an id and a market, as text.")
        trace = request.headers.get("traceparent")
        headers = [("traceparent", trace.encode())] if trace else []
        try:
            answer = await self.ask(arrival | {"event": "arrival"}, headers)
        except TimeoutError:
            raise web.HTTPGatewayTimeout(text="No decision yet. Ask again with that id.") from None
        return web.json_response(answer, status=422 if "error" in answer else 200)


async def serve(broker: str, port: int) -> None:
    producer = AIOKafkaProducer(bootstrap_servers=broker, enable_idempotence=True)
    # In no group, so that every copy of this server reads every partition.
    consumer = AIOKafkaConsumer(
        f"{PREFIX}.assignments",
        f"{PREFIX}.dead-letters",
        bootstrap_servers=broker,
        isolation_level="read_committed",
    )
    async with producer, consumer:
        await consumer.seek_to_end()  # before the first request
        decisions, app = Decisions(producer, consumer), web.Application()
        app.router.add_post("/arrivals", decisions.post_arrival)
        await (runner := web.AppRunner(app)).setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", port).start()
            print(f"Send arrivals to http://127.0.0.1:{port}/arrivals", flush=True)
            await decisions.listen()
        finally:
            await runner.cleanup()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
