"""Every conformance case, through the public API: blocking as events, and under asyncio as columns."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import cases
import numpy as np
import pytest
import watermark_client as wm
from support import SECOND, fails, log

CASES = cases.load()


def create(client, name, case):
    def action():
        client.register_strategy(cases.strategy(name, case["strategy"]))
        client.create_stream(cases.stream(name, case["stream"]))

    if "refused" in case:
        with fails(wm.Code[case["refused"]]):
            action()
    else:
        action()
        assert client.get_strategy(name) == cases.strategy(name, case["strategy"])
        assert client.get_stream(name).stream == cases.stream(name, case["stream"])
    return "refused" not in case


def manage(client, name, step):
    """Does a step that is not an accepted batch."""
    if "refused" in step:
        with fails(wm.Code[step["refused"]]):
            client.publish(name, cases.batch(step["batch"]))
    elif "setEmitInterval" in step:
        client.set_emit_interval(cases.value_of("interval", step["setEmitInterval"]), stream=name)
    elif "switchStrategy" in step:
        client.register_strategy(cases.strategy(f"{name}.next", step["switchStrategy"]))
        client.switch_strategy(name, f"{name}.next")
    else:
        got = client.explain_stream(name) if "explain" in step else client.get_stream(name).status
        wanted = cases.fields(step.get("explain") or step["status"])
        assert {field: getattr(got, field) for field in wanted} == wanted


def is_input(step):
    return "batch" in step and "refused" not in step


def assert_outputs(outputs, case):
    expected = [cases.output(each) for step in case["steps"] for each in step.get("outputs", [])]
    assert cases.comparable(outputs, case) == cases.comparable(expected, case)


def by_producer(client, _address, name, case):
    # With a long linger, only controls and flushes end a batch, so batches are those of the case.
    with client.producer(name, linger=3600 * SECOND) as producer:
        for step in case["steps"]:
            if not is_input(step):
                producer.flush()
                manage(client, name, step)
                continue
            batch = cases.batch(step["batch"])
            if len(batch.controls) == 1:
                for event in batch.events:
                    producer.send(event)
                producer.send_control(batch.controls[0])
            else:
                producer.send_batch(batch)


def as_columns(batch):
    events = batch.events
    if not events or any(
        it.payload or it.marker or (it.position is None) != (events[0].position is None) for it in events
    ):
        return batch
    columns = wm.Columns(
        np.ma.masked_array([it.timestamp_ms or 0 for it in events], [it.timestamp_ms is None for it in events]),
        [it.key for it in events],
        values=list(np.array([it.values for it in events]).T),
        partitions=[it.partition for it in events],
        positions=None if events[0].position is None else [it.position for it in events],
    )
    return wm.Batch(columns=[columns], controls=batch.controls)


def by_asyncio_columns(blocking, address, name, case):
    async def play():
        async with wm.AsyncClient(address) as client, client.producer(name) as producer:
            for step in case["steps"]:
                if is_input(step):
                    await producer.send_batch(as_columns(cases.batch(step["batch"])))
                else:
                    await producer.flush()
                    manage(blocking, name, step)

    asyncio.run(play())


@pytest.mark.parametrize("player", [by_producer, by_asyncio_columns])
def test_every_case_passes(client, shared_daemon, player):
    def play(case):
        name = f"{player.__name__}.{case['name']}"
        if create(client, name, case):
            player(client, shared_daemon.address, name, case)
            outputs = log(client, name)
            assert [it.offset for it in outputs] == list(range(1, len(outputs) + 1))
            assert_outputs(outputs, case)

    # Several at once share the daemon's commits.
    with ThreadPoolExecutor(8) as pool:
        played = {case["name"]: pool.submit(play, case) for case in CASES}
    assert {name: repr(it.exception())[:500] for name, it in played.items() if it.exception()} == {}
    assert len(played) >= 244
