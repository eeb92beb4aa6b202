"""Calls a deployed daemon through grpcurl, and checks that what it is sent outlives it."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sandbox import run

Json = dict[str, Any]


@dataclass
class Api:
    address: str = "127.0.0.1:50051"
    options: Sequence[str] = ("-plaintext",)

    def call(self, method: str, request: Json) -> Json:
        target = f"watermark.v1.WatermarkService/{method}"
        printed = run("grpcurl", *self.options, "-max-time", "60", "-d", json.dumps(request), self.address, target)
        reply: Json = json.loads(printed)
        return reply

    def create_stream(self) -> None:
        self.call("RegisterStrategy", {"strategy": {"name": "each", "punctuated": {"everyEvent": True}}})
        windows = [{"name": "w", "tumbling": {"size": "10s"}}]
        self.call("CreateStream", {"stream": {"name": "clicks", "strategy": "each", "windows": windows}})

    def publish(self, *timestamps_ms: int) -> list[Json]:
        """Sends an event for each timestamp, and returns the results that they fired."""
        events = [{"key": "a", "timestampMs": timestamp} for timestamp in timestamps_ms]
        outputs = self.call("Publish", {"stream": "clicks", "batch": {"events": events}}).get("outputs", [])
        return [output["result"] for output in outputs if "result" in output]

    def open_a_window(self) -> None:
        self.create_stream()
        assert self.publish(1_000, 2_000) == []

    def close_that_window(self) -> None:
        assert [result["count"] for result in self.publish(int(time.time() * 1000))] == ["2"]
