"""`deploy/local-cluster` on its default ports, and watermarkctl against the cluster that it starts."""

import json
import os
import signal
import socket
import subprocess
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from sandbox import CTL, DAEMON, DEPLOY, Program, get, own_network, run

SCRIPT = [str(DEPLOY / "local-cluster"), "--daemon", str(DAEMON)]
MEMBERS = ["member-0", "member-1", "member-2"]
STREAMS = [f"s{number}" for number in range(9)]


@pytest.fixture(autouse=True)
def network() -> Iterator[None]:
    with own_network():
        yield


@dataclass
class Cluster:
    script: Program
    printed: Path
    # The pid, the address and any status page of each name, as printed.
    rows: dict[str, list[str]]

    def ctl(self, member: str, words: str) -> str:
        return run(CTL, "--server", self.rows[member][1], *words.split())

    def table(self, member: str, words: str) -> list[list[str]]:
        return [line.split() for line in self.ctl(member, words).splitlines()]

    def create_streams(self) -> None:
        self.ctl("member-0", "create strategy ordered --monotonous")
        for stream in STREAMS:
            self.ctl("member-1", f"create stream {stream} --strategy ordered")

    def running(self) -> list[str]:
        return [name for name, (pid, *_) in self.rows.items() if Path("/proc", pid).exists()]


@contextmanager
def local_cluster(home: Path, *flags: str) -> Iterator[Cluster]:
    printed, env = home / "printed", os.environ | {"TMPDIR": str(home)}
    with printed.open("w") as out, subprocess.Popen([*SCRIPT, *flags], stdout=out, env=env, process_group=0) as process:
        try:
            script = Program(process)
            script.wait_until("the addresses were printed", lambda: "Ctrl-C" in printed.read_text())
            lines = [line.split() for line in printed.read_text().splitlines() if line.startswith(("member-", "nats-"))]
            yield Cluster(script, printed, {name: rest for name, *rest in lines})
        finally:
            process.terminate()


def test_the_demo_runs_also_after_a_members_death_and_ctrl_c_leaves_nothing(tmp_path: Path) -> None:
    with local_cluster(tmp_path, "--", "--lease", "2s") as cluster:
        assert "8 events accepted, 1 late" in run(CTL, "demo")
        assert get(cluster.rows["member-2"][2])[0] == 200
        cluster.create_streams()
        assert "member-0" in cluster.ctl("member-1", "get streams")

        os.kill(int(cluster.rows["member-0"][0]), signal.SIGKILL)
        cluster.script.wait_until("the death was told", lambda: "member-0 has ended" in cluster.printed.read_text())
        cluster.script.wait_until("its lease ran out", lambda: len(cluster.table("member-1", "get members")) == 3)
        assert "8 events accepted, 1 late" in cluster.ctl("member-1", "demo")
        assert {row[-1] for row in cluster.table("member-2", "get streams")[1:]} == {"member-1", "member-2"}

        assert len(cluster.running()) == 5
        os.killpg(cluster.script.process.pid, signal.SIGINT)
        assert cluster.script.process.wait(timeout=60) == 0
        assert cluster.running() == []
        assert list(tmp_path.iterdir()) == [cluster.printed]


def test_watermarkctl_shows_members_and_owners_and_a_directory_keeps_the_streams(tmp_path: Path) -> None:
    flags = ("--dir", str(tmp_path / "with space"), "--port-offset", "100")
    with local_cluster(tmp_path, *flags) as cluster:
        cluster.create_streams()
    with local_cluster(tmp_path, *flags) as cluster:
        heading, *rows = cluster.table("member-2", "get streams")
        owners = {row[0]: row[-1] for row in rows}
        assert heading[-1] == "OWNER" and list(owners) == STREAMS and set(owners.values()) == set(MEMBERS)
        assert ["Owner:", owners["s0"]] in cluster.table("member-0", "get stream s0")

        counts = Counter(owners.values())
        members = [[name, f"127.0.0.1:{50151 + n}", str(counts[name])] for n, name in enumerate(MEMBERS)]
        assert cluster.table("member-1", "get members") == [["NODE", "ID", "ADDRESS", "STREAMS"], *members]
        documents = json.loads(cluster.ctl("member-1", "get members --output json"))
        assert [[it["node_id"], it["address"], str(it["streams"])] for it in documents] == members


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--daemon missing", 1, "cannot run missing: build it"),
        ("--nats-server missing", 1, "cannot run missing: install the NATS server"),
        ("--port-offset 100", 1, "port 4323 is taken"),
        ("--port-offset 15001", 2, "--port-offset must be from 0 to 15000"),
        ("--dir", 2, "--dir needs a value"),
        ("--dir file/below", 1, "cannot write to file/below"),
        ("--ports 1", 2, "unknown argument: --ports"),
        ("-- --lease 1ms", 1, "must be from 500ms to 1h"),
    ],
)
def test_it_says_why_it_cannot_start(flags: str, status: int, said: str, tmp_path: Path) -> None:
    (tmp_path / "file").touch()
    with socket.create_server(("127.0.0.1", 4323)):
        done = subprocess.run([*SCRIPT, *flags.split()], cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert done.returncode == status and said in done.stderr, done.stderr
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", 4222))
