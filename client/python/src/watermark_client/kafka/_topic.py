"""Keeps a stream's partitions equal to the topic's, whoever in the group reads them."""

import logging
import re
import time
from collections.abc import Iterable
from typing import Any

from confluent_kafka import KafkaError, KafkaException

from watermark_client import AddPartition, Control, RemovePartition

log = logging.getLogger("watermark_client.kafka")

_METADATA_SECONDS = 10


class Topic:
    def __init__(self, consumer: Any, name: str, refresh: float, remove_after: float) -> None:
        self.name = name
        self._consumer = consumer
        self._refresh = refresh
        self._remove_after = remove_after
        self._listed_at = -refresh
        self._known: set[str] = set()
        self._missing_since: dict[str, float] = {}

    def partition(self, number: int) -> str:
        """The stream's name for one of the topic's partitions."""
        return f"{self.name}-{number}"

    def learn(self, partitions: Iterable[str]) -> None:
        """Takes the partitions that the stream has. Those of other sources are never touched."""
        self._known = {name for name in partitions if re.fullmatch(rf"{re.escape(self.name)}-\d+", name)}

    @property
    def due(self) -> bool:
        return time.monotonic() - self._listed_at >= self._refresh

    def changes(self, assigned: Iterable[int] = ()) -> list[Control] | None:
        """The controls that bring the stream up to date, or `None` if the brokers cannot say now."""
        numbers = self._list()
        self._listed_at = now = time.monotonic()
        if numbers is None:
            self._missing_since = {}
            return None
        present = set(map(self.partition, [*numbers, *assigned]))
        # Removing forgets the position, and one broker's answer may be stale, so it takes a run of answers that agree.
        self._missing_since = {name: self._missing_since.get(name, now) for name in self._known - present}
        gone = sorted(name for name, since in self._missing_since.items() if now - since >= self._remove_after)
        new = sorted(present - self._known)
        self._known = (self._known | present).difference(gone)
        for what, names in (("adding", new), ("removing", gone)):
            if names:
                log.info("%s partitions: %s", what, ", ".join(names))
        return [*map(AddPartition, new), *map(RemovePartition, gone)]

    def _list(self) -> list[int] | None:
        try:
            topic = self._consumer.list_topics(self.name, timeout=_METADATA_SECONDS).topics[self.name]
            if topic.error is None:
                return list(topic.partitions)
            if topic.error.code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                return []
            raise KafkaException(topic.error)
        except KafkaException as error:
            log.warning("cannot list the partitions of %s: %s", self.name, error)
            return None
