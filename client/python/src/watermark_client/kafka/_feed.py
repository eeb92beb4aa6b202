"""From Kafka to the stream: the poll loop, rebalances and pausing.

The daemon's positions are the only record of progress. Nothing is committed to Kafka.
"""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from watermark_client import Batch, Client, Control, Producer

from ._records import to_event
from ._results import stream_info
from ._topic import Topic

log = logging.getLogger("watermark_client.kafka")

_POLL_SECONDS = 0.1
_RETRY_SECONDS = 1
_DEFAULTS = {
    # Jumping would skip records without a word.
    "auto.offset.reset": "error",
    "allow.auto.create.topics": "false",
}
_FIXED = {
    "enable.auto.commit": "false",
    # The callbacks below take each assignment whole.
    "group.protocol": "classic",
    "partition.assignment.strategy": "range,roundrobin",
}
_REFUSALS = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED)


@contextmanager
def kafka_consumer(brokers: str, group: str, settings: dict[str, str]) -> Iterator[Any]:
    if fixed := settings.keys() & _FIXED.keys():
        raise ValueError(f"this consumer does not work with another {min(fixed)}")
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": group, **_DEFAULTS, **settings, **_FIXED})
    try:
        yield consumer
    finally:
        consumer.close()


class Feed:
    def __init__(self, client: Client, stream: str, consumer: Any, topic: Topic) -> None:
        self._client = client
        self._stream = stream
        self._gate = client.throttle(stream)
        self._consumer = consumer
        self._topic = topic
        # Each member needs a name of its own, or they would fence one another.
        self._name = f"kafka-{secrets.token_hex(16)}"
        self._producer = self._open()
        self._value_names = stream_info(client, stream).stream.value_names
        self._assigned: list[int] = []
        self._paused: frozenset[str] = frozenset()
        self._running = False

    def run(self, until: Callable[[], bool]) -> None:
        self._consumer.subscribe([self._topic.name], on_assign=self._assign, on_revoke=self._revoke)
        self._running = True
        try:
            while not until():
                self._step()
        finally:
            # Closing the consumer runs the callbacks once more, and must not wait for the daemon.
            self._running = False

    def _step(self) -> None:
        if self._topic.due:
            self._send(self._topic.changes())
        if (paused := self._gate.paused) != self._paused:
            self._throttle(paused, [it for it in self._assigned if self._topic.partition(it) in paused ^ self._paused])
        record = self._consumer.poll(_POLL_SECONDS)
        if record is None:
            # Brings a refused batch to light even if no record follows.
            self._producer.flush()
        elif record.error():
            self._report(record)
        else:
            self._producer.send(to_event(record, self._topic.partition(record.partition()), self._value_names))

    def _open(self) -> Producer:
        producer = self._client.producer(self._stream, name=self._name)
        self._topic.learn(partition.name for partition in producer.opened.status.partitions)
        return producer

    def _assign(self, consumer: Any, partitions: list[Any]) -> None:
        if not self._running:
            return
        # Other members may have moved these partitions on, and only a new `Opened` tells how far.
        self._producer.close()
        self._producer = self._open()
        self._assigned = sorted(each.partition for each in partitions)
        # All of the topic's partitions join before the first record, or the quickest would make the others late.
        while (changes := self._topic.changes(self._assigned)) is None:
            time.sleep(_RETRY_SECONDS)
        self._send(changes)
        positions = self._producer.opened.positions
        for each in partitions:
            name = self._topic.partition(each.partition)
            each.offset = positions[name] + 1 if name in positions else OFFSET_BEGINNING
            log.info("reading %s from %s", name, f"offset {each.offset}" if name in positions else "its start")
        consumer.assign(partitions)
        # librdkafka remembers a pause across assignments, so each partition is set one way or the other.
        self._throttle(self._gate.paused, self._assigned)

    def _revoke(self, _consumer: Any, _partitions: list[Any]) -> None:
        """The partitions go on with another member, so they are neither removed nor marked idle.

        Flushing only spares that member some reading: what both send counts once, by its position.
        """
        self._assigned = []
        if self._running:
            self._producer.flush()

    def _throttle(self, paused: frozenset[str], numbers: list[int]) -> None:
        for number in numbers:
            name, partition = self._topic.partition(number), TopicPartition(self._topic.name, number)
            (self._consumer.pause if name in paused else self._consumer.resume)([partition])
            if name in paused or name in self._paused:
                log.info("%s %s", "pausing" if name in paused else "resuming", name)
        self._paused = paused

    def _send(self, controls: list[Control] | None) -> None:
        if controls:
            self._producer.send_batch(Batch(controls=controls))

    def _report(self, record: Any) -> None:
        error = record.error()
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            name = self._topic.partition(record.partition())
            raise ValueError(
                f"Kafka lacks the record after the stored position of {name}: it has expired, or the topic was made "
                f"anew ({error.str()})"
            )
        if error.fatal() or error.code() in _REFUSALS:
            raise KafkaException(error)
        log.warning("Kafka: %s", error.str())
