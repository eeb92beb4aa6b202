"""Reads the conformance cases into the client's public types, and says when two lists of outputs agree."""

import base64
import dataclasses
import gzip
import itertools
import json
import re
from datetime import timedelta
from pathlib import Path

import watermark_client as wm

DIRECTORY = Path(__file__).parents[3] / "tests/conformance"
DURATIONS = re.compile(r"-?\d+(\.\d+)?s")
ENUMS = {"unit": wm.CalendarUnit, "timing": wm.Timing, "reason": wm.RejectReason, "hold": wm.Hold}


def load():
    cases = []
    for path in sorted(DIRECTORY.glob("*.jsonl*")):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as lines:
            cases += map(json.loads, lines)
    return cases


def snake(name):
    return re.sub("[A-Z]", lambda letter: f"_{letter[0].lower()}", name)


def fields(body):
    """proto3 JSON as keyword arguments."""
    return {snake(name): value_of(snake(name), value) for name, value in body.items()}


def value_of(name, value):
    if name in ENUMS:
        return ENUMS[name][value.removeprefix(snake(ENUMS[name].__name__).upper()[1:] + "_")]
    if name.endswith("_ms") or name.startswith("events_") or name in ("position", "count"):
        return int(value)
    if name == "payload":
        return base64.b64decode(value)
    if name == "state":
        return {key: int(number) for key, number in value.items()}
    if isinstance(value, str) and name not in ("key", "partition") and DURATIONS.fullmatch(value):
        return timedelta(seconds=float(value[:-1]))
    return value


def class_of(name):
    return getattr(wm, name.title().replace("_", ""))


def choice(arguments, names):
    """Takes the member of a oneof out of the arguments, and builds it. What JSON leaves out stays unset."""
    [name] = arguments.keys() & names
    kind = class_of(name)
    required = [it.name for it in dataclasses.fields(kind) if it.default is it.default_factory]
    return kind(**(dict.fromkeys(required) | fields(arguments.pop(name))))


def strategy(name, body):
    arguments = fields(body)
    generators = {
        "monotonous",
        "bounded_out_of_orderness",
        "time_lag",
        "punctuated",
        "source_only",
        "custom",
        "adaptive",
    }
    generator = choice(arguments, generators)
    if assigner := arguments.get("timestamp_assigner"):
        arguments["timestamp_assigner"] = choice(fields(assigner), {"ingestion_time", "json_field"})
    return wm.Strategy(name, generator, **arguments)


def stream(name, body):
    def window(arguments):
        kind = choice(arguments, {"tumbling", "sliding", "session", "calendar"})
        return wm.Window(kind=kind, **arguments)

    windows = [window(fields(each)) for each in body.get("windows", [])]
    return wm.Stream(name, name, **(fields(body) | {"windows": windows, "manual_clock": True}))


def timed(body):
    return {name.removesuffix("_ms"): value for name, value in fields(body).items()}


def event(body):
    return wm.Event(**(timed(body) | {"values": [float(value) for value in body.get("values", [])]}))


def control(body):
    [(name, arguments)] = body.items()
    kind = class_of(snake(name))
    zeros = {it.name: "" if it.type is str else 0 for it in dataclasses.fields(kind) if it.name != "payload"}
    return kind(**(zeros | timed(arguments)))


def batch(body):
    assert body.keys() <= {"events", "controls"}
    return wm.Batch(events=[*map(event, body.get("events", []))], controls=[*map(control, body.get("controls", []))])


def output(body):
    [(name, arguments)] = body.items()
    kind = {"result": wm.WindowResult, "late": wm.LateEvent, "rejected": wm.RejectedEvent}.get(name)
    if name == "ordered":
        return wm.OrderedEvent(0, event(arguments))
    return filled(kind or class_of(name), fields(arguments))


def filled(kind, arguments):
    if "event" in arguments:
        arguments["event"] = event(arguments["event"])
    if kind is wm.WindowResult:
        arguments["aggregates"] = [filled(wm.Aggregate, fields(each)) for each in arguments.get("aggregates", [])]
    return kind(**({it.name: "" if it.type is str else 0 for it in dataclasses.fields(kind)} | arguments))


def row(it):
    """What the cases state about an output."""
    match it:
        case wm.Watermark():
            return (it.timestamp_ms,)
        case wm.WindowResult():
            figures = [(a.count, float(f"{a.sum:.12g}"), a.min, a.max, a.first, a.last) for a in it.aggregates]
            return (it.window, it.key, it.start_ms, it.end_ms, it.timing, it.count, figures)
        case wm.LateEvent():
            return (it.window, it.event.timestamp_ms or 0, it.event.key, it.event.partition)
        case wm.RejectedEvent():
            return (it.reason, it.event.key)
        case wm.Idleness():
            return (it.partition, it.idle)
        case wm.Throttle():
            return (it.partition, it.paused)
        case wm.Timer():
            return (it.key, it.timestamp_ms)
    return (it.event.timestamp_ms or 0, it.event.key)


def comparable(outputs, case):
    """Equal for two lists if they differ only as tests/conformance/README.md allows."""

    def rows(outputs, *kinds):
        return [(type(it).__name__, *row(it)) for it in outputs if isinstance(it, kinds)]

    fired = [it for it in outputs if not isinstance(it, wm.OrderedEvent | wm.Idleness | wm.Throttle)]
    stretches = []
    for are_watermarks, group in itertools.groupby(fired, lambda it: isinstance(it, wm.Watermark)):
        group = list(group)
        stretches.append(rows(group, wm.Output) if are_watermarks else sorted(rows(group, wm.Output)))
        on_time = [(it.window, it.end_ms) for it in group if getattr(it, "timing", None) is wm.Timing.ON_TIME]
        assert sorted(on_time, key=lambda it: it[0]) == sorted(on_time), case["name"]
    signals = (wm.Throttle, wm.Idleness) if case.get("compareIdleness") else (wm.Throttle,)
    return stretches, rows(outputs, wm.OrderedEvent), sorted(rows(outputs, *signals))
