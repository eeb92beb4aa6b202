"""Kills of the daemon and lack of room: every event counts once, and readers miss and repeat nothing."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import watermark_client as wm
from support import BRIEFLY, SECOND, create, eventually, fails
from watermark_client.testing import Daemon

EVENTS = 30_000
KILLS = (5_000, 14_321, 25_000)


def assert_exact(address, outputs):
    assert [it.offset for it in outputs] == list(range(1, len(outputs) + 1))
    results = [(it.start_ms, it.count) for it in outputs if isinstance(it, wm.WindowResult)]
    assert results == [(start, 1000) for start in range(0, EVENTS, 1000)]
    with wm.Client(address) as client:
        assert client.get_stream("s").status.events_accepted == EVENTS


def test_every_event_counts_once_across_kills(daemon):
    with ThreadPoolExecutor() as pool, wm.Client(daemon.address) as client:
        outputs = pool.submit(list, client.subscribe("s", subscription="all"))
        with client.producer("s") as producer:
            for number in range(EVENTS):
                producer.send(wm.Event(number))
                # Some are in flight at the kill, and some are queued while the daemon is down.
                if number in KILLS:
                    daemon.kill()
                elif number - 500 in KILLS:
                    daemon.start()
                elif number + 500 in KILLS:
                    producer.flush()
            producer.finish()
        assert_exact(daemon.address, outputs.result())


def test_every_event_counts_once_across_kills_under_asyncio(daemon):
    async def read(reader):
        return [output async for output in reader]

    async def main():
        async with wm.AsyncClient(daemon.address) as client:
            outputs = asyncio.create_task(read(await client.subscribe("s", subscription="all")))
            async with client.producer("s", buffer_bytes=2000) as producer:
                restarts = []
                for start in range(0, EVENTS, 100):
                    await producer.send_columns(wm.Columns(np.arange(start, start + 50)))
                    for number in range(start + 50, start + 100):
                        await producer.send(wm.Event(number))
                    if start % 9000 == 3000:
                        await asyncio.gather(*restarts)
                        daemon.kill()
                        restarts.append(asyncio.create_task(asyncio.to_thread(daemon.start)))
                await producer.finish()
                await asyncio.gather(*restarts)
            return await outputs

    assert_exact(daemon.address, asyncio.run(main()))


def test_a_full_buffer_waits_and_a_cancelled_send_has_queued_nothing(daemon):
    async def main():
        async with wm.AsyncClient(daemon.address) as client, client.producer("s", buffer_bytes=0) as producer:
            daemon.kill()
            await producer.send_batch(wm.Batch(events=[wm.Event(1)]))
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(producer.send(wm.Event(2)), 0.1)
            with pytest.raises(TimeoutError):
                await producer.flush(timeout=BRIEFLY)
            assert eventually(lambda: producer.pause_cause).code is wm.Code.UNAVAILABLE
            daemon.start()
            await producer.flush()
            assert producer.pause_cause is None
            assert (await client.get_stream("s")).status.events_accepted == 1

    asyncio.run(main())


def test_a_call_that_is_tried_once_works_as_soon_as_the_daemon_is_back(daemon):
    with wm.Client(daemon.address) as client:
        client.get_stream("s")
        daemon.kill()
        for _ in range(3):
            with fails(wm.Code.UNAVAILABLE):
                client.get_stream("s")
        daemon.start()
        assert client.get_stream("s").stream.name == "s"


def test_a_pause_ends_at_give_up_after(daemon):
    with wm.Client(daemon.address) as client:
        producer = client.producer("s", give_up_after=BRIEFLY)
        reader = client.subscribe("s", subscription="a", give_up_after=BRIEFLY)
        daemon.kill()
        for action in (
            producer.finish,
            reader.receive,
            reader.acknowledge,
            lambda: client.producer("s", give_up_after=BRIEFLY),
        ):
            with fails(wm.Code.UNAVAILABLE, "gave up after 0.05 s") as caught:
                action()
            assert isinstance(caught.value, wm.GaveUpError)
        with pytest.raises(TimeoutError):
            client.wait_for_watermark("s", 0, timeout=BRIEFLY)
        producer.abort()


def test_waiting_and_acknowledging_outlast_an_outage(daemon, caplog):
    with ThreadPoolExecutor() as pool, wm.Client(daemon.address) as client:
        client.publish("s", wm.Batch(events=[wm.Event(1)]))
        client.subscribe("s", subscription="a").close()
        daemon.kill()
        waited, acknowledged = (
            pool.submit(client.wait_for_watermark, "s", 5),
            pool.submit(client.acknowledge, "s", "a", 2),
        )
        eventually(lambda: "a wait on 's'" in caplog.text and "an acknowledgement on 's'" in caplog.text)
        daemon.start()
        acknowledged.result()
        client.publish("s", wm.Batch(events=[wm.Event(7)]))
        assert waited.result() == 7
        assert client.get_stream("s").status.subscriptions == [wm.SubscriptionStatus(name="a", next_offset=2)]


def test_a_producer_waits_for_room_unless_told_to_fail():
    with Daemon(["--max-backlog", "64KiB"]) as daemon, wm.Client(daemon.address) as client:
        create(client, "s")
        client.subscribe("s", subscription="stuck").close()
        with client.producer("s") as producer:
            for _ in range(4):
                producer.send_batch(wm.Batch(events=[wm.Event(payload=bytes(100_000))]))
            assert "stuck" in eventually(lambda: producer.pause_cause).message
            with fails(wm.Code.RESOURCE_EXHAUSTED), client.producer("s", fail_when_exhausted=True) as impatient:
                impatient.send(wm.Event(1))
            client.delete_subscription("s", "stuck")
        assert client.get_stream("s").status.events_rejected == 4


def test_a_gate_follows_pauses_across_a_kill_and_releases_a_removed_partition(daemon):
    def publish(**timestamps):
        client.publish("g", wm.Batch(events=[wm.Event(at, partition=name) for name, at in timestamps.items()]))

    with wm.Client(daemon.address) as client:
        create(client, "g", strategy={"max_drift": SECOND})
        publish(slow=0, fast=5000)
        with client.throttle("g") as gate:
            assert gate.paused == {"fast"}
            gate.ready("slow")
            with pytest.raises(TimeoutError):
                gate.ready("fast", timeout=BRIEFLY)
            daemon.restart()
            with client.producer("g") as producer:
                producer.send(wm.Event(4500, partition="slow"))
            gate.ready("fast")
            publish(fast=9000)
            eventually(lambda: gate.paused)
            client.publish("g", wm.Batch(controls=[wm.RemovePartition("fast")]))
            gate.ready("fast")
            client.delete_stream("g")
            with fails(wm.Code.NOT_FOUND):
                eventually(lambda: gate.paused)
