#!/usr/bin/env python3
"""Plays conformance cases against a watermarkd that it starts itself. See README.md."""

import argparse
import functools
import gzip
import itertools
import json
import queue
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from daemon import Api, Daemon, Json
from google.protobuf import json_format

Row = tuple[Any, ...]
FIELDS: dict[str, Callable[[Any], Row]] = {
    "watermark": lambda w: (w.timestamp_ms,),
    "result": lambda r: (r.window, r.key, r.start_ms, r.end_ms, r.timing, r.count, [figures(a) for a in r.aggregates]),
    "late": lambda x: (x.window, x.event.timestamp_ms, x.event.key, x.event.partition),
    "rejected": lambda x: (x.reason, x.event.key),
    "idleness": lambda x: (x.partition, x.idle),
    "throttle": lambda x: (x.partition, x.paused),
    "timer": lambda x: (x.key, x.timestamp_ms),
    "ordered": lambda x: (x.timestamp_ms, x.key),
}
ON_TIME = 1
MODES = ["bidi", "publish", "columns", "crash"]


class Mismatch(Exception):
    pass


def figures(a: Any) -> tuple[float, ...]:
    return (a.count, float(f"{a.sum:.12g}"), a.min, a.max, a.first, a.last)


def shape(outputs: Iterable[Any], with_idleness: bool) -> list[Row]:
    """What must agree: watermarks in order, and between two of them the same outputs in any order."""
    shaped: list[Row] = []
    between: list[Row] = []
    signals: list[Row] = []
    ordered: list[Row] = []
    closed: dict[str, int] = {}
    for output in outputs:
        kind = output.WhichOneof("kind")
        body = getattr(output, kind)
        row = (kind, *FIELDS[kind](body))
        if kind == "watermark":
            shaped += [*sorted(between), row]
            between, closed = [], {}
        elif kind == "ordered":
            ordered.append(row)
        elif kind in ("idleness", "throttle"):
            if with_idleness or kind == "throttle":
                signals.append(row)
        else:
            between.append(row)
        if kind == "result" and body.timing == ON_TIME:
            if body.end_ms < closed.get(body.window, body.end_ms):
                raise Mismatch(f"{row} came after a window that ends later")
            closed[body.window] = body.end_ms
    return [*shaped, *sorted(between), *ordered, *sorted(signals)]


def compare(daemon: Api, case: Json, steps: list[Json], outputs: Iterable[Any], where: str) -> None:
    expected = (daemon.message("Output", o) for step in steps for o in step.get("outputs", []))
    idleness = case.get("compareIdleness", False)
    for want, got in itertools.zip_longest(shape(expected, idleness), shape(outputs, idleness)):
        if want != got:
            raise Mismatch(f"{where}: expected {want}, got {got}")


def compare_all(daemon: Api, case: Json, outputs: list[Any], where: str) -> None:
    if [o.offset for o in outputs] != list(range(1, len(outputs) + 1)):
        raise Mismatch(f"{where}: offsets do not run 1, 2, 3, ...")
    compare(daemon, case, case["steps"], outputs, where)


def as_columns(batch: Json) -> Json:
    events = batch.get("events", [])
    if not events or any("timestampMs" not in e or e.keys() & {"marker", "payload", "position"} for e in events):
        return batch
    columns = []
    for partition, group in itertools.groupby(events, lambda e: e.get("partition", "")):
        rows = list(group)
        keys = sorted({e.get("key", "") for e in rows})
        columns.append(
            {
                "partition": partition,
                "timestampsMs": [e["timestampMs"] for e in rows],
                "keys": keys,
                "keyIndexes": [keys.index(e.get("key", "")) for e in rows],
                "values": [{"values": list(v)} for v in zip(*(e.get("values", []) for e in rows), strict=True)],
            }
        )
    return {**batch, "events": [], "columns": columns}


def expect_refusal(code: str, action: Callable[[], Any]) -> None:
    try:
        action()
    except grpc.RpcError as error:
        if error.code().name == code:
            return
        raise
    raise Mismatch(f"expected {code}, got OK")


def create(daemon: Api, case: Json) -> None:
    def action() -> None:
        daemon.create(case["name"], case["strategy"], {**case["stream"], "manualClock": True})

    expect_refusal(case["refused"], action) if "refused" in case else action()


def manage(daemon: Api, case: Json, step: Json) -> None:
    """Does a step that is not an accepted batch."""
    name = case["name"]
    if "refused" in step:
        expect_refusal(step["refused"], lambda: daemon.call("Publish", {"stream": name, "batch": step["batch"]}))
    elif "setEmitInterval" in step:
        daemon.call("SetEmitInterval", {"stream": name, "emitInterval": step["setEmitInterval"]})
    elif "switchStrategy" in step:
        daemon.call("RegisterStrategy", {"strategy": {**step["switchStrategy"], "name": f"{name}.next"}})
        daemon.call("SwitchStrategy", {"stream": name, "strategy": f"{name}.next"})
    else:
        if "explain" in step:
            want, reply = step["explain"], daemon.call("ExplainStream", {"name": name})
        else:
            want, reply = step["status"], daemon.call("GetStream", {"name": name}).status
        got = json_format.MessageToDict(reply, always_print_fields_with_no_presence=True)
        if any(got.get(field) != value for field, value in want.items()):
            raise Mismatch(f"expected {want}, got {got}")


def publish_step(daemon: Api, case: Json, index: int, columns: bool) -> None:
    if index >= len(case["steps"]):
        return None
    step = case["steps"][index]
    if "batch" not in step or "refused" in step:
        return manage(daemon, case, step)
    batch = as_columns(step["batch"]) if columns else step["batch"]
    reply = daemon.call("Publish", {"stream": case["name"], "batch": batch})
    compare(daemon, case, [step], reply.outputs, f"step {index}")


def play_bidi(daemon: Api, case: Json) -> None:
    """Sends batches without waiting, but for the steps that are other calls."""
    requests: queue.SimpleQueue[Json | None] = queue.SimpleQueue()
    requests.put({"open": {"stream": case["name"], "producer": "check"}})
    replies: Iterator[Any] = daemon.call("StreamEvents", iter(requests.get, None))
    outputs: list[Any] = []
    sent = committed = 0

    def take(reply: Any) -> None:
        nonlocal committed
        outputs.extend(reply.outputs.outputs)
        committed = max(committed, reply.committed.sequence)

    try:
        if not next(replies).HasField("opened"):
            raise Mismatch("the first reply is not Opened")
        for step in case["steps"]:
            if "batch" in step and "refused" not in step:
                sent += 1
                requests.put({"batch": {**step["batch"], "sequence": sent}})
                continue
            while committed < sent:
                take(next(replies))
            manage(daemon, case, step)
    finally:
        requests.put(None)
    for reply in replies:
        take(reply)
    if committed != sent:
        raise Mismatch(f"{sent} batches sent, {committed} confirmed")
    compare_all(daemon, case, outputs, "bidi")


def run(daemon: Api, cases: list[Json], mode: str, crash_every: int) -> dict[str, str]:
    failures: dict[str, str] = {}

    def each(action: Callable[[Json], None], wanted: Callable[[Json], bool] = lambda c: "refused" not in c) -> None:
        def guarded(case: Json) -> None:
            try:
                action(case)
            except grpc.RpcError as error:
                failures[case["name"]] = f"{error.code().name}: {error.details()}"
            except (Mismatch, json_format.ParseError, KeyError, StopIteration) as error:
                failures[case["name"]] = f"{type(error).__name__}: {error}"

        with ThreadPoolExecutor(16) as pool:
            list(pool.map(guarded, [c for c in cases if c["name"] not in failures and wanted(c)]))

    each(lambda case: create(daemon, case), lambda _: True)
    if mode == "bidi":
        each(lambda case: play_bidi(daemon, case))
        return failures
    for index in range(max(len(c["steps"]) for c in cases)):
        each(functools.partial(publish_step, daemon, index=index, columns=mode == "columns"))
        if mode == "crash" and index % crash_every == 0:
            daemon.restart()
    each(lambda case: compare_all(daemon, case, daemon.log(case["name"]), "output log"))
    return failures


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("daemon", help="the command that starts the daemon")
    parser.add_argument("files", nargs="+", help="cases, as .jsonl or .jsonl.gz")
    parser.add_argument("--crash-every", type=int, default=1, metavar="STEPS")
    parser.add_argument("--only", default="", help="just the cases whose name contains this")
    return parser


def read_cases(parser: argparse.ArgumentParser, args: argparse.Namespace) -> list[Json]:
    cases = []
    for path in args.files:
        with (gzip.open if path.endswith(".gz") else open)(path, "rt", encoding="utf-8") as lines:
            cases += [case for case in map(json.loads, lines) if args.only in case["name"]]
    if not cases:
        parser.error("no case to play")
    if len({case["name"] for case in cases}) < len(cases):
        parser.error("two cases have the same name")
    return cases


def report(cases: list[Json], failures: dict[str, str]) -> int:
    for name, why in list(failures.items())[:20]:
        print(f"{name}: {why[:400]}")
    print(f"{len(cases) - len(failures)} passed, {len(failures)} failed")
    return 1 if failures else 0


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--mode", choices=MODES, default="bidi")
    args = parser.parse_args()
    cases = read_cases(parser, args)
    with Daemon(args.daemon) as daemon:
        failures = run(daemon, cases, args.mode, args.crash_every)
    return report(cases, failures)


if __name__ == "__main__":
    sys.exit(main())
