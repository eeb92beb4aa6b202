"""A producer's batching, order, errors and endings."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone

import pytest
import watermark_client as wm
from support import SECOND, create, eventually, fails, log

HOUR = 3600 * SECOND


def accepted(client, stream):
    return client.get_stream(stream).status.events_accepted


def test_an_event_leaves_after_the_linger_with_no_flush(client, stream):
    with client.producer(stream) as producer:
        for count in (1, 2):
            producer.send(wm.Event(count))
            eventually(lambda count=count: producer.confirmed_sequence == count)
        assert accepted(client, stream) == 2


@pytest.mark.parametrize(("event", "count"), [(wm.Event(1), 8192), (wm.Event(1, payload=bytes(600_000)), 2)])
def test_a_full_batch_leaves_at_once(client, stream, event, count):
    with client.producer(stream, linger=HOUR) as producer:
        for _ in range(count + 1):
            producer.send(event)
        eventually(lambda: producer.confirmed_sequence == 1)
        assert accepted(client, stream) == count
    assert accepted(client, stream) == count + 1


def test_all_ways_of_sending_keep_their_order(client, name):
    create(client, name, wm.SourceOnly(), reorder=True, windows=[])
    with client.producer(name, linger=HOUR) as producer:
        producer.send(wm.Event(5, "a"))
        producer.send_columns(wm.Columns([5], ["b"]))
        producer.send(wm.Event(5, "c"))
        mixed = wm.Columns([5, 5], ["f", "g"], partitions=["", "other"])
        producer.send_batch(wm.Batch(events=[wm.Event(5, "d")], columns=[wm.Columns([5], "e"), mixed]))
        producer.send(wm.Event(5, "h"))
        assert producer.finish() == client.get_stream(name).status.next_offset
    assert "".join(it.event.key for it in log(client, name, wm.OrderedEvent)) == "abcdefgh"


def test_threads_may_share_a_producer(client, name):
    create(client, name, wm.SourceOnly())
    with client.producer(name, buffer_bytes=1000) as producer, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda key: [producer.send(wm.Event(1, key)) for _ in range(3000)], "abcd"))
    assert accepted(client, name) == 12_000


def test_a_name_keeps_its_sequence_and_fences_the_older_producer(client, stream):
    older = client.producer(stream, name="p")
    older.send(wm.Event(1, partition="a", position=41))
    older.flush()
    with client.producer(stream, name="p") as newer:
        assert (newer.name, newer.opened.sequence, newer.opened.positions) == ("p", 1, {"a": 41})
        assert newer.send_control(wm.MarkIdle("a")) == 2
    with fails(wm.Code.ABORTED), older:
        older.send(wm.Event(2))


def test_a_refused_batch_is_final_and_those_before_it_count(client, stream):
    producer = client.producer(stream)
    producer.send_batch(wm.Batch(events=[wm.Event(1)]))
    producer.send_batch(wm.Batch(events=[wm.Event(2, values=[1.0])]))
    for action in (producer.flush, lambda: producer.send(wm.Event(3)), producer.close):
        with fails(wm.Code.INVALID_ARGUMENT, "values"):
            action()
    assert (producer.confirmed_sequence, accepted(client, stream)) == (1, 1)


def test_closing_the_client_flushes_its_producers_and_reports_a_loss(shared_daemon, client, stream):
    with fails(wm.Code.INVALID_ARGUMENT), wm.Client(shared_daemon.address) as other:
        other.producer(stream).send(wm.Event(1, values=[1.0]))
        producer = other.producer(stream, linger=HOUR)
        producer.send(wm.Event(1))
    assert accepted(client, stream) == 1
    for action in (
        lambda: producer.send(wm.Event(2)),
        lambda: other.get_stream(stream),
        lambda: other.producer(stream),
    ):
        with fails(wm.Code.CANCELLED, "closed"):
            action()


def test_an_exception_abandons_what_is_gathered(client, stream):
    with pytest.raises(KeyError), client.producer(stream, linger=HOUR) as producer:
        producer.send(wm.Event(1))
        raise KeyError
    assert accepted(client, stream) == 0


def test_an_unknown_stream_is_not_waited_for(client):
    for opener in (client.producer, client.subscribe, client.throttle):
        with fails(wm.Code.NOT_FOUND, "absent"):
            opener("absent")


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda: wm.Event(datetime(2024, 1, 1)), "no time zone"),
        (lambda: wm.Event(1.7e9), "milliseconds"),
        (lambda: wm.Event(2**63), "Event.timestamp_ms"),
        (lambda: wm.Event(1, 7), "Event.key"),
        (lambda: wm.Event(1, "\ud800"), "Event.key"),
        (lambda: wm.Event(1, values=["x"]), "Event.values"),
        (lambda: wm.Event(1, payload="text"), "Event.payload"),
        (lambda: {"timestamp": 1}, "expected an Event"),
    ],
)
def test_a_bad_event_is_named_and_the_producer_goes_on(client, stream, make, why):
    with client.producer(stream) as producer:
        with pytest.raises((TypeError, ValueError), match=why):
            producer.send(make())
        producer.send(wm.Event(1))
    assert accepted(client, stream) == 1


def test_datetimes_are_rounded_down_and_come_back_in_utc():
    before_1970 = datetime(1970, 1, 1, 0, 59, 59, 999_500, tzinfo=timezone(timedelta(hours=1)))
    assert wm.Event(before_1970).timestamp_ms == -1
    assert wm.Event(before_1970).timestamp == datetime(1969, 12, 31, 23, 59, 59, 999_000, tzinfo=UTC)
    assert wm.Event(wm.END_OF_TIME_MS).timestamp.year == 9999


def test_the_blocking_client_works_inside_a_running_loop(client, stream):
    async def notebook_cell():
        with client.producer(stream) as producer:
            producer.send(wm.Event(1))

    asyncio.run(notebook_cell())
    assert accepted(client, stream) == 1


def test_a_busy_sender_lets_other_tasks_run(shared_daemon, stream):
    async def main():
        async with wm.AsyncClient(shared_daemon.address) as client, client.producer(stream) as producer:
            other = asyncio.create_task(asyncio.sleep(0))
            for _ in range(10):
                await producer.send(wm.Event(1, payload=bytes(50_000)))
            assert other.done()

    asyncio.run(main())
