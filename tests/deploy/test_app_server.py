import json
import sys
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import confluent_kafka as ck

from matcher.broker.embedded import HOST, free_ports
from tests.deploy.pages import ROOT
from tests.node.nodes import arrivals, in_process, plan_of
from tests.processes import Process, wait_for

TRACE = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


def start_server(kafka):
    (port,) = free_ports(1)
    command = [sys.executable, ROOT / "examples/app_server.py", kafka.address, port]
    server = Process(command, kafka.folder / "server.log", {"MATCHER_PREFIX": kafka.prefix})
    kafka.processes.append(server)
    server.wait_for_output("Send arrivals")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def post(body):
        url, data = f"http://{HOST}:{port}/arrivals", json.dumps(body).encode()
        try:
            with opener.open(
                urllib.request.Request(url, data, {"traceparent": TRACE}), timeout=60
            ) as reply:
                return reply.status, json.load(reply)
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    return post


def abort_a_decision(kafka, arrival):
    producer = ck.Producer(kafka.config | {"transactional.id": f"{kafka.prefix}-crashed"})
    producer.init_transactions(60)
    producer.begin_transaction()
    decision = {"event": "decision", "market": arrival["market"], "arrival": arrival["id"]}
    producer.produce(kafka.topic("assignments"), json.dumps(decision))
    producer.flush(60)
    producer.abort_transaction(60)


def test_the_example_server_gives_each_request_its_own_committed_decision(kafka):
    plan = kafka.publish(plan_of(), partitions=2)
    first, *others = arrivals(range(20))
    post = start_server(kafka)
    abort_a_decision(kafka, first)
    assert post(first)[0] == 504, "no node is running"
    assert [event["id"] for event in kafka.read("events")] == ["a0"] * 3

    kafka.start_node()
    (expected,) = in_process(plan, [first])
    assert wait_for(lambda: (reply := post(first))[0] != 504 and reply) == (200, expected)
    with ThreadPoolExecutor(10) as pool:
        replies = list(pool.map(post, [first, *others] * 2))
    logged = {record["arrival"]: (200, record) for record in kafka.read()}
    assert replies == [logged[arrival["id"]] for arrival in [first, *others] * 2]
    records = kafka.records("assignments")
    assert [dict(record.headers())["traceparent"] for record in records] == [TRACE.encode()] * 20

    status, letter = post({"id": "b", "market": "north", "type": "unheard of"})
    assert (status, json.loads(letter)["error"]) == (422, "unknown_type")
    assert post({"id": "b", "market": "north", "type": "w0"})[0] == 200
    assert [post(body)[0] for body in ([], {"id": "c"}, {"id": [], "market": "north"})] == [400] * 3
