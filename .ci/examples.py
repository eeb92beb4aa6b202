"""Runs the Rust client's examples against a fresh daemon, and holds what they print against Flink's answers."""

import argparse
import gzip
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from daemon import Daemon, Json

FLINK_CASES = Path(__file__).parent.parent / "tests/conformance/flink.jsonl.gz"
TRANSCRIPTS = {"bounded": "example-bounded", "punctuated_keys": "example-punctuated-keys"}
FLIGHT_RESULTS, LATE_FLIGHTS = 5_102, 595


def transcript(case: Json) -> Iterator[str]:
    """A case in the words of the examples."""
    for step in case["steps"]:
        for event in step["batch"].get("events", []):
            yield f"event {event['key']} at {event['timestampMs']}"
        for output in step["outputs"]:
            if result := output.get("result"):
                yield f"  window [{result['startMs']}, {result['endMs']}): ({result['key']}, {result['count']})"
            else:
                yield f"  watermark {output['watermark']['timestampMs']}"


def settled(lines: list[str]) -> list[list[str]]:
    """Sorts the results that one watermark fired, since they may come in any order."""
    groups: list[list[str]] = [[]]
    for line in lines:
        if line.startswith("  window"):
            groups[-1] = sorted([*groups[-1], line])
        else:
            groups += [[line], []]
    return groups


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("daemon", help="the command that starts the daemon")
    parser.add_argument("examples", type=Path, help="the directory with the built examples")
    args = parser.parse_args()
    with gzip.open(FLINK_CASES, "rt", encoding="utf-8") as lines:
        cases = {case["name"]: case for case in map(json.loads, lines)}

    with Daemon(args.daemon) as daemon:

        def run(example: str) -> list[str]:
            command = [args.examples / example, daemon.address]
            return subprocess.check_output(command, text=True, timeout=120).splitlines()

        for example, name in TRANSCRIPTS.items():
            printed, expected = run(example), list(transcript(cases[name]))
            if settled(printed) != settled(expected):
                sys.exit("\n".join([f"{example} printed:", *printed, "but Flink gives:", *expected]))
            print(f"{example}: equal to Flink's transcript")

        *results, summary = run("flights")
        if (len(results), summary) != (FLIGHT_RESULTS, f"{FLIGHT_RESULTS} hourly results, {LATE_FLIGHTS} late events"):
            sys.exit(f"flights printed {len(results)} results and then: {summary}")
        print(f"flights: {summary}")


if __name__ == "__main__":
    main()
