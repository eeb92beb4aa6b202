"""The Dockerfile: its lints, and the daemon started as its last stage would start it."""

import tomllib
from pathlib import Path

from calls import Api
from image import DOCKERFILE, read_image
from sandbox import CHECKOUT, OUTER_ADDRESS, Root, own_network, run, started


def test_hadolint_finds_nothing() -> None:
    assert run("hadolint", "--failure-threshold", "style", DOCKERFILE) == ""


def test_the_builder_has_the_workspace_s_rust_and_all_its_members() -> None:
    workspace = tomllib.loads((CHECKOUT / "Cargo.toml").read_text())["workspace"]
    assert f"FROM rust:{workspace['package']['rust-version']}-" in DOCKERFILE.read_text()
    sent = {line[1:] for line in (CHECKOUT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert {member.split("/")[0] for member in workspace["members"]} <= sent


def test_it_runs_unprivileged_on_its_volume_and_probes_reach_it(tmp_path: Path) -> None:
    image = read_image()
    assert 0 not in image.user
    assert image.entrypoint[0] in image.owners
    root = Root(tmp_path / "root", image.entrypoint[0])
    [volume] = image.volumes
    root.mount(volume, *image.owners[volume], 0o755)
    grpc, http = image.ports
    with own_network(), started(root.command(image.entrypoint + image.cmd, *image.user), image.env) as daemon:
        daemon.wait_for_ok(f"http://{OUTER_ADDRESS}:{http}/livez")
        daemon.wait_for_ok(f"http://{OUTER_ADDRESS}:{http}/readyz")
        Api(f"127.0.0.1:{grpc}").open_a_window()
        assert daemon.stop() == 0
