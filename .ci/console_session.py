"""Runs the ```console blocks of a Markdown page against a fresh daemon, and compares the output with the page's."""

import argparse
import difflib
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from daemon import Daemon

SHOWN_ADDRESS = "127.0.0.1:50051"
BLOCK = re.compile(r"^```console\n(.*?)^```$", re.MULTILINE | re.DOTALL)
HERE_DOCUMENT = re.compile(r"(?<!<)<<-?\s*['\"]?(\w+)")


@dataclass
class Exchange:
    command: str
    output: list[str] = field(default_factory=list)


def read_command(first: str, rest: Iterator[str]) -> str:
    """Takes from `rest` the lines that continue a command: after a backslash, then a here-document."""
    lines = [first]
    while lines[-1].endswith("\\"):
        lines.append(next(rest))
    if document := HERE_DOCUMENT.search("\n".join(lines)):
        for line in rest:
            lines.append(line)
            if line.strip() == document[1]:
                break
        else:
            raise SystemExit(f"the here-document of `{first}` does not end")
    return "\n".join(lines)


def parse(block: str) -> list[Exchange]:
    exchanges: list[Exchange] = []
    lines = iter(block.splitlines())
    for line in lines:
        if line.startswith("$ "):
            exchanges.append(Exchange(read_command(line[2:], lines)))
        elif exchanges:
            exchanges[-1].output.append(line)
        else:
            raise SystemExit(f"a console block must start with a command, not with `{line}`")
    return exchanges


def significant(lines: list[str]) -> list[str]:
    return [line.rstrip() for line in lines if line.strip()]


def fault(exchange: Exchange, address: str) -> str | None:
    """Runs the command, and says how it departs from the page, if it does."""
    run = subprocess.run(
        ["bash", "-o", "pipefail", "-c", exchange.command.replace(SHOWN_ADDRESS, address)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "WATERMARKCTL_SERVER": address},
        text=True,
        timeout=60,
    )
    if run.returncode != 0:
        return f"exit status {run.returncode}\n{run.stdout}"
    real = significant(run.stdout.replace(address, SHOWN_ADDRESS).splitlines())
    return "\n".join(difflib.unified_diff(significant(exchange.output), real, "shown", "real", lineterm="")) or None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("daemon", help="the command that starts the daemon")
    parser.add_argument("page", type=Path)
    args = parser.parse_args()
    exchanges = [exchange for block in BLOCK.findall(args.page.read_text("utf-8")) for exchange in parse(block)]
    if not exchanges:
        parser.error(f"{args.page} has no console block")
    with Daemon(args.daemon) as daemon:
        for exchange in exchanges:
            if why := fault(exchange, daemon.address):
                print(f"$ {exchange.command}\n{why}")
                return 1
    print(f"{len(exchanges)} commands gave the output that {args.page} shows")
    return 0


if __name__ == "__main__":
    sys.exit(main())
