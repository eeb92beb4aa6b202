"""TLS, tokens and Unix sockets."""

import pytest
import trustme
import watermark_client as wm
from support import create, fails, log
from watermark_client.testing import Daemon


def use_every_kind_of_call(client):
    create(client, "s")
    with client.producer("s") as producer:
        producer.send(wm.Event(1))
    assert len(log(client, "s")) == 1


def test_tokens_over_a_unix_socket(tmp_path_factory):
    directory = tmp_path_factory.mktemp("unix")
    (directory / "tokens").write_text("writer full\nwatcher read-only\n")
    address = f"unix:{directory}/grpc.sock"
    with Daemon(["--listen", address, "--token-file", str(directory / "tokens")]):
        with wm.Client(address, token="writer\n") as client:
            use_every_kind_of_call(client)
        with wm.Client(address, token="watcher") as client:
            assert len(log(client, "s")) == 1
            with fails(wm.Code.PERMISSION_DENIED):
                client.subscribe("s", subscription="a")
        with wm.Client(address) as client, fails(wm.Code.UNAUTHENTICATED):
            client.producer("s")


def test_mutual_tls(tmp_path):
    authority = trustme.CA()
    server, caller = authority.issue_cert("daemon.test"), authority.issue_cert("caller.test")
    files = {
        "tls-cert": server.cert_chain_pems[0],
        "tls-key": server.private_key_pem,
        "tls-client-ca": authority.cert_pem,
    }
    for flag, pem in files.items():
        pem.write_to_path(tmp_path / flag)
    trust = {"roots": tmp_path / "tls-client-ca", "server_name": "daemon.test"}
    identity = {"certificate": caller.cert_chain_pems[0].bytes(), "key": caller.private_key_pem.bytes()}
    with Daemon([f"--{flag}={tmp_path / flag}" for flag in files]) as daemon:
        with wm.Client(f"https://{daemon.address}", tls=wm.Tls(**trust, **identity)) as client:
            use_every_kind_of_call(client)
        for code, settings in (
            (wm.Code.UNAUTHENTICATED, trust),
            (wm.Code.UNAVAILABLE, trust | identity | {"server_name": "other.test"}),
            (wm.Code.UNAVAILABLE, trust | identity | {"roots": trustme.CA().cert_pem.bytes()}),
        ):
            with wm.Client(daemon.address, tls=wm.Tls(**settings)) as client, fails(code):
                client.get_stream("s")
    assert "PRIVATE" not in repr(wm.Tls(**trust, **identity))


PEM = b"-----BEGIN CERTIFICATE-----"


@pytest.mark.parametrize(
    ("address", "options", "why"),
    [
        ("two words", {}, "bad address"),
        ("ftp://localhost:1", {}, "bad address"),
        ("https://localhost:1", {}, "needs tls"),
        ("http://localhost:1", {"tls": wm.Tls(roots=PEM)}, "with TLS"),
        ("unix:socket", {"tls": wm.Tls(roots=PEM)}, "with TLS"),
        ("localhost:1", {"tls": wm.Tls(roots=b"")}, "not PEM"),
        ("localhost:1", {"tls": wm.Tls(roots=PEM, certificate=PEM)}, "go together"),
        ("localhost:1", {"token": "hush hush"}, "^a token is one word of printable ASCII$"),
    ],
)
def test_unusable_settings_are_refused_before_any_connection(address, options, why):
    with pytest.raises(ValueError, match=why):
        wm.Client(address, **options)
