"""What the client tells of a cluster."""

import subprocess

import pytest
import watermark_client as wm
from support import create, eventually
from watermark_client.testing import Daemon


@pytest.fixture
def nats(tmp_path):
    """The URL of one real server."""
    flags = ["--jetstream", "--store_dir", ".", "--addr", "127.0.0.1", "--port", "-1", "--log", "log"]
    log = tmp_path / "log"
    with subprocess.Popen(["nats-server", *flags], cwd=tmp_path) as server:
        try:
            eventually(lambda: log.exists() and "Server is ready" in log.read_text())
            yield "nats://" + log.read_text().partition("client connections on ")[2].split()[0]
        finally:
            server.kill()


def test_a_single_daemon_has_no_members_and_its_streams_no_owner(client, stream):
    assert client.list_members() == []
    assert client.get_stream(stream).status.owner == ""


def test_members_are_listed_and_a_stream_names_its_owner(nats):
    flags = ["--nats", nats, "--nats-replicas", "1", "--node-id"]
    with Daemon([*flags, "a"]) as a, Daemon([*flags, "b"]) as b, wm.Client(a.address) as client:
        eventually(lambda: "joined" in a.log and "joined" in b.log)
        owner = client.get_stream(create(client, "s")).status.owner
        assert owner in ("a", "b")
        assert client.list_members() == [
            wm.Member(node_id=name, address=daemon.address, streams=int(name == owner))
            for name, daemon in [("a", a), ("b", b)]
        ]
