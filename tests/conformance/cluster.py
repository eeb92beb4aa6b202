"""Starts NATS servers and the members of a cluster on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import grpc
from daemon import Daemon

SIZE = 3
# The servers share a few cores with all else, so their runtime should spend little on idle threads and on garbage.
THRIFTY = {"GOMAXPROCS": "1", "GOGC": "400"}


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def wait_until(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 90
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"timed out before {what}")
        time.sleep(0.01)


@contextmanager
def nats_servers() -> Iterator[str]:
    """Three servers that sync every write and have chosen a leader. Gives the value for --nats."""
    ports = free_ports(2 * SIZE)
    urls = [f"nats://127.0.0.1:{port}" for port in ports]
    with ExitStack() as running:
        scratch = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="nats-")))
        (scratch / "conf").write_text("jetstream { sync_interval: always }\n")
        log = running.enter_context(open(scratch / "log", "a"))
        for n in range(SIZE):
            flags = f"--config conf --name nats-{n} --store_dir {n} --addr 127.0.0.1 --port {ports[n]}"
            flags += f" --cluster_name test --cluster {urls[SIZE + n]} --routes {','.join(urls[SIZE:])}"
            server = subprocess.Popen(
                ["nats-server", *flags.split()], cwd=scratch, stderr=log, env=THRIFTY | os.environ
            )
            running.callback(running.enter_context(server).kill)
        wait_until("NATS had a leader", lambda: (scratch / "log").read_text().count("metadata leader") >= SIZE)
        yield ",".join(urls[:SIZE])


class Member(Daemon):
    """It keeps nothing on its own disk across a restart, and has started only once it has joined."""

    def __init__(self, command: str, node_id: str) -> None:
        self.node_id = node_id
        super().__init__(f"{command} --node-id {node_id}")

    def start(self) -> None:
        shutil.rmtree(self.data_dir, ignore_errors=True)
        super().start()
        try:
            wait_until(f"{self.node_id} joined", self.has_joined)
        except BaseException:
            self.kill()
            raise

    def has_joined(self) -> bool:
        try:
            self.call("ListMembers", {})
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.UNAVAILABLE or self.process.poll() is not None:
                raise
            return False
        return True


@contextmanager
def members(command: str, nats: str, cluster_name: str) -> Iterator[list[Member]]:
    with ExitStack() as running:
        command += f" --nats {nats} --cluster-name {cluster_name}"
        yield [running.enter_context(Member(command, f"member-{n}")) for n in range(SIZE)]
