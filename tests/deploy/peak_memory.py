"""Measures the daemon's peak memory with its state at --max-state-size, which a memory limit must leave room for.

PYTHONPATH=tests/conformance python tests/deploy/peak_memory.py target/release/watermarkd 256MiB 1GiB
"""

import argparse
import re
from pathlib import Path

import grpc
from daemon import SERVICE, Daemon

BATCH, MOST_KEYS = 8192, 100_000_000
WINDOWS = {"tumbling": {"size": "60s"}, "session": {"gap": "5s"}}


def peak_mib(daemon: Daemon) -> int:
    found = re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{daemon.process.pid}/status").read_text())
    assert found
    return int(found[1]) // 1024


def fill(daemon: Daemon) -> int:
    """Opens a window for one new key after another until the daemon refuses, and returns their number."""
    publish = daemon.channel.unary_unary(f"/{SERVICE}/Publish")
    columns = {"timestampsMs": [0] * BATCH, "values": [{"values": [1] * BATCH}]}
    request = daemon.message("PublishRequest", {"stream": "full", "batch": {"columns": [columns]}})
    for sent in range(0, MOST_KEYS, BATCH):
        request.batch.columns[0].keys[:] = [f"key-{key}" for key in range(sent, sent + BATCH)]
        try:
            publish(request.SerializeToString(), timeout=120)
        except grpc.RpcError as error:
            if "--max-state-size" not in error.details():
                raise
            return sent
    raise RuntimeError(f"the limit was not reached with {MOST_KEYS} keys")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("daemon")
    parser.add_argument("limits", nargs="+")
    args = parser.parse_args()
    for limit in args.limits:
        for shape, window in WINDOWS.items():
            with Daemon(f"{args.daemon} --max-state-size {limit}") as daemon:
                daemon.create(
                    "full", {"sourceOnly": {}}, {"valueNames": ["v"], "windows": [{"name": "w", shape: window}]}
                )
                keys, filling = fill(daemon), peak_mib(daemon)
                daemon.restart()
                print(f"{limit}, {shape}: {keys:,} keys; peak {filling} MiB, and {peak_mib(daemon)} MiB in a restart")


if __name__ == "__main__":
    main()
