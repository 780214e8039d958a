"""Compile the kernels and fetch Kafka once, side by side, so that no two test processes both do."""

from concurrent.futures import ProcessPoolExecutor


def node_kernels():
    from matcher.node.node import load_kernels

    load_kernels()


def planner_kernels():
    import matcher

    matcher.solve(matcher.load_market("example:panels"), time_limit=1)


def kafka():
    from matcher.broker.java import runtime

    runtime()


def registry():
    from tests.real_registry import registry_jar

    registry_jar()


if __name__ == "__main__":
    with ProcessPoolExecutor(3) as pool:
        steps = node_kernels, planner_kernels, kafka, registry
        for step in [pool.submit(step) for step in steps]:
            step.result()
