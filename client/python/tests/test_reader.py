"""Where a reader starts and ends, and subscriptions."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import watermark_client as wm
from support import BRIEFLY, eventually, fails


def advance(client, stream, *timestamps):
    """Within one window, each gives one output: its watermark."""
    client.publish(stream, wm.Batch(events=[wm.Event(at) for at in timestamps]))


@pytest.mark.parametrize(
    ("options", "first"), [({}, 3), ({"from_oldest": True}, 1), ({"from_offset": 2}, 2), ({"subscription": "new"}, 1)]
)
def test_where_a_reader_starts(client, stream, options, first):
    advance(client, stream, 1, 2)
    with client.subscribe(stream, **options) as reader:
        assert reader.next_offset == first
        advance(client, stream, 3)
        assert reader.receive() == wm.Watermark(first, first, wm.Cause.PUNCTUATED)


def test_a_refusal_comes_from_subscribe_itself(client, stream):
    with fails(wm.Code.OUT_OF_RANGE):
        client.subscribe(stream, from_offset=9)
    with fails(wm.Code.INVALID_ARGUMENT):
        client.subscribe(stream, subscription="two words")


def test_acknowledging_covers_only_what_was_handed_out(client, stream):
    advance(client, stream, 1, 2, 3)
    with client.subscribe(stream, subscription="a") as reader:
        reader.receive()
        reader.acknowledge()
    with client.subscribe(stream, subscription="a", stop_at_end=True) as reader:
        assert [it.offset for it in reader.next_page()] == [2, 3]
        assert reader.next_page() == []
    with client.subscribe(stream) as reader, pytest.raises(ValueError, match="no subscription"):
        reader.acknowledge()


def test_a_reader_ends_after_what_follows_the_final_watermark(client, stream):
    timers = [wm.SetTimer(1, f"k{number}", bytes(900_000)) for number in range(6)]
    with client.subscribe(stream) as reader:
        client.publish(stream, wm.Batch(controls=[wm.Finish(), *timers]))
        assert [type(it) for it in reader] == [wm.Watermark] + [wm.Timer] * 6
    assert list(client.subscribe(stream)) == []


def test_a_deleted_subscription_fails_its_reader_for_good(client, stream):
    with client.subscribe(stream, subscription="a") as reader:
        client.delete_subscription(stream, "a")
        for _ in range(2):
            with fails(wm.Code.NOT_FOUND):
                reader.receive()
    assert client.get_stream(stream).status.subscriptions == []


def test_a_read_that_times_out_or_is_cancelled_loses_nothing(shared_daemon, client, stream):
    async def main():
        async with wm.AsyncClient(shared_daemon.address) as other, other.subscribe(stream) as reader:
            with pytest.raises(TimeoutError):
                await reader.receive(timeout=BRIEFLY)
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(reader.next_page(), 0.05)
            advance(client, stream, 1)
            assert (await reader.receive()).offset == 1

    asyncio.run(main())


def test_closing_wakes_a_thread_that_reads(client, stream):
    with ThreadPoolExecutor() as pool:
        with client.subscribe(stream) as reader:
            read = pool.submit(reader.receive)
        with fails(wm.Code.CANCELLED):
            read.result()


def test_everything_may_be_sent_before_anything_is_read(client, stream):
    with client.subscribe(stream) as reader, client.producer(stream) as producer:
        for _ in range(40):
            producer.send(wm.Event(payload=bytes(1_000_000)))
        producer.finish()
        assert sum(isinstance(it, wm.RejectedEvent) for it in reader) == 40


def test_no_thread_outlives_a_dropped_reader_or_a_closed_producer(client, stream):
    before = set(threading.enumerate())
    client.subscribe(stream)
    client.throttle(stream)
    client.producer(stream).close()
    eventually(lambda: set(threading.enumerate()) <= before)
