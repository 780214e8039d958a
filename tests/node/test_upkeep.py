import asyncio
from contextlib import suppress

from matcher.node.upkeep import cancel_for_good


def test_a_job_that_loses_its_cancellation_still_ends():
    async def job():
        for _ in range(2):
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
        await asyncio.Event().wait()

    async def main():
        task = asyncio.create_task(job())
        await asyncio.sleep(0)
        cancel_for_good(task, again_after=0.01)
        await asyncio.wait([task], timeout=30)
        return task.cancelled()

    assert asyncio.run(main())
