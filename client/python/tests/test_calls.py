"""The unary calls, and the two clients' likeness."""

import inspect
from datetime import UTC, datetime

import pytest
import watermark_client as wm
from support import BRIEFLY, SECOND, fails
from watermark_client.testing import Daemon


def test_definitions_are_stored_listed_and_deleted(client, name):
    strategy = wm.Strategy(name, wm.Adaptive(late_fraction=0.01, max_bound=SECOND), idle_timeout=SECOND)
    stream = wm.Stream(name, name, windows=[wm.Window("d", wm.Calendar(wm.CalendarUnit.WEEK, "Asia/Tokyo"))])
    assert client.register_strategy(strategy) == strategy
    assert client.create_stream(stream) == stream
    assert strategy in client.list_strategies() and stream in client.list_streams()
    with fails(wm.Code.ALREADY_EXISTS):
        client.register_strategy(wm.Strategy(name, wm.Monotonous()))
    with fails(wm.Code.FAILED_PRECONDITION):
        client.delete_strategy(name)
    client.delete_stream(name)
    client.delete_strategy(name)
    with fails(wm.Code.NOT_FOUND, name):
        client.get_strategy(name)


def test_a_list_goes_through_all_pages(daemon):
    # Pages end early when definitions are large.
    keys = [f"{number:01000}" for number in range(1500)]
    with wm.Client(daemon.address) as client:
        for name in "abcd":
            client.register_strategy(wm.Strategy(name, wm.Punctuated(keys=keys)))
        assert client.call("ListStrategies", {"pageSize": 1000})["nextPageToken"]
        assert [it.name for it in client.list_strategies()] == list("abcds")


def test_the_emit_interval_is_set_and_unset(daemon):
    with wm.Client(daemon.address) as client:
        assert client.set_emit_interval(5 * SECOND) == 5 * SECOND
        assert client.set_emit_interval(0 * SECOND, stream="s") == 0 * SECOND
        assert client.set_emit_interval(None, stream="s") == 5 * SECOND


def test_a_numbered_publish_counts_once(client, stream):
    batch = wm.Batch(events=[wm.Event(1)])
    first, again = (client.publish(stream, batch, producer="p", sequence=1) for _ in range(2))
    assert (first.duplicate, len(first.outputs), again.duplicate, again.outputs) == (False, 1, True, [])


def test_waiting_for_the_watermark(client, stream):
    noon = datetime(2024, 1, 1, 12, tzinfo=UTC)
    with pytest.raises(TimeoutError):
        client.wait_for_watermark(stream, noon, timeout=BRIEFLY)
    client.publish(stream, wm.Batch(controls=[wm.SourceWatermark(noon)]))
    assert client.wait_for_watermark(stream, noon) == noon.timestamp() * 1000
    assert client.get_stream(stream).status.watermark == noon


def test_a_status_may_pass_4_mib(client, stream):
    client.publish(stream, wm.Batch(controls=[wm.AddPartition(f"{number:01000}") for number in range(5000)]))
    with client.producer(stream) as producer:
        assert len(producer.opened.status.partitions) == 5000


@pytest.mark.parametrize(
    ("stream", "why"),
    [
        (wm.Stream("a", "a", emit_interval=3), "Stream.emit_interval must be a timedelta"),
        (wm.Stream("a", "a", value_names="price"), "Stream.value_names must be a list"),
        (wm.Stream("a", "a", windows=[wm.Tumbling(SECOND)]), "Stream.windows must be a Window"),
        (wm.Stream("a", "a", windows=[wm.Window("w", SECOND)]), "Window.kind must be one of Tumbling"),
        (wm.Stream("a", wm.Strategy("a", wm.Monotonous())), "Stream.strategy cannot be"),
    ],
)
def test_a_value_of_the_wrong_type_is_named(client, stream, why):
    with pytest.raises(TypeError, match=why):
        client.create_stream(stream)


@pytest.mark.parametrize("name", ["Client", "Producer", "Reader", "ThrottleGate"])
def test_blocking_and_asyncio_offer_the_same(name):
    def offered(kind):
        members = inspect.getmembers(kind)
        return {name: callable(it) and inspect.signature(it).parameters for name, it in members if name[0] != "_"}

    assert offered(getattr(wm, name)) == offered(getattr(wm, f"Async{name}"))


def test_the_helper_says_why_no_daemon_starts(monkeypatch, tmp_path):
    with pytest.raises(RuntimeError, match="--no-such-flag"):
        Daemon(["--no-such-flag"])
    monkeypatch.delenv("WATERMARKD_BIN", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="WATERMARKD_BIN"):
        Daemon()
