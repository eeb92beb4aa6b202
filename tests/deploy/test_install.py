"""The programs and the client crate away from the checkout: from an archive, and by Cargo from its last commit."""

import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest
from sandbox import CHECKOUT, CTL, DAEMON, DEPLOY, own_network, run, started

REPOSITORY = CHECKOUT.as_uri()
MANIFEST = f"""
[package]
name = "application"
edition = "2024"

[dependencies]
tokio = {{ version = "1", features = ["macros", "rt-multi-thread"] }}
watermark-client = {{ git = "{REPOSITORY}", features = ["testing"] }}

# As in the workspace, so that its compiled dependencies serve.
[profile.dev]
debug = false
"""


@pytest.fixture(scope="module")
def target() -> Iterator[Path]:
    """A target directory with the dependencies that the workspace has compiled, and none of its own crates.

    The workspace's own will not do: Cargo takes a Git checkout never to change, so `cargo install` would hand over
    whatever program was last built there, and compile nothing.
    """
    workspace = Path(os.environ["TARGET_DIR"])
    with tempfile.TemporaryDirectory(prefix="install-", dir=workspace) as folder:
        # Cargo rewrites its notes in place, so only the libraries are shared by links.
        for part, copy in (("deps", os.link), ("build", shutil.copy2), (".fingerprint", shutil.copy2)):
            if (built := workspace / "debug" / part).exists():
                ours = shutil.ignore_patterns("*watermark*", "*.rcgu.o")
                shutil.copytree(built, Path(folder, "debug", part), ignore=ours, copy_function=copy)
        yield Path(folder)


def cargo(*arguments: str | Path, target: Path, cwd: Path) -> str:
    env = os.environ | {"CARGO_TARGET_DIR": str(target), "CARGO_INCREMENTAL": "0", "WATERMARKD_BIN": str(DAEMON)}
    return run("cargo", *arguments, cwd=cwd, env=env)


def check_demo(prefix: Path, home: Path) -> None:
    """Runs both programs with no flag or variable, as a new user does."""
    env = {"PATH": str(prefix / "bin")}
    with own_network(), started(["watermarkd"], env, home) as daemon:
        daemon.wait_for_ok("http://127.0.0.1:9464/readyz")
        printed = run("watermarkctl", "demo", cwd=home, env=env)
        assert daemon.stop() == 0
    assert "12:00:00 to 12:00:10 fires: a = 2" in printed
    assert "8 events accepted, 1 late" in printed


@pytest.fixture(scope="module")
def archive(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("archive")
    return folder / run(DEPLOY / "archive", "--daemon", DAEMON, "--ctl", CTL, "--out", "with space", cwd=folder).strip()


@pytest.fixture(scope="module")
def prefix(archive: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Stands for /usr/local, with the archive unpacked as the docs say."""
    folder = tmp_path_factory.mktemp("prefix")
    run("sha256sum", "--check", f"{archive.name}.sha256", cwd=archive.parent)
    run("tar", "--extract", "--file", archive, "--directory", folder, "--strip-components", "1")
    return folder


def test_the_archive_runs_the_demo(prefix: Path, tmp_path: Path) -> None:
    check_demo(prefix, tmp_path)


def test_the_archive_has_licences_completions_and_a_unit_that_finds_its_files(prefix: Path) -> None:
    for licence in ("LICENSE-APACHE", "LICENSE-MIT"):
        assert (prefix / "share/doc/watermarkd" / licence).read_text() == (CHECKOUT / licence).read_text()
    assert "-F _watermarkctl" in run(
        "bash", "-c", "source share/bash-completion/completions/watermarkctl && complete -p watermarkctl", cwd=prefix
    )
    assert (prefix / "share/zsh/site-functions/_watermarkctl").read_text().startswith("#compdef watermarkctl")
    assert "complete -c watermarkctl" in (prefix / "share/fish/vendor_completions.d/watermarkctl.fish").read_text()
    unit = (prefix / "lib/systemd/system/watermarkd.service").read_text()
    named = [line.partition("/usr/local/")[2] for line in unit.splitlines() if "/usr/local/" in line]
    assert named and all((prefix / path).is_file() for path in named)


def test_the_archive_has_the_clusters_script_and_manifests(prefix: Path) -> None:
    assert run(prefix / "share/watermarkd/local-cluster", "--help").startswith("usage: local-cluster")
    assert "sync_interval: always" in run("kubectl", "kustomize", prefix / "share/watermarkd/kubernetes/cluster")


def test_unpacking_as_root_changes_no_directory_and_gives_no_file_away(archive: Path) -> None:
    with tarfile.open(archive) as entries:
        kinds = {(entry.isfile(), entry.uid, entry.gid, entry.mode) for entry in entries}
    assert kinds == {(True, 0, 0, 0o644), (True, 0, 0, 0o755)}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--daemon", DAEMON], "give both"),
        (["--daemon", CTL, "--ctl", DAEMON], "of one version"),
        (["--daemon"], "--daemon needs a value"),
        (["--fast"], "unknown argument: --fast"),
    ],
)
def test_bad_arguments_make_no_archive(arguments: list[str | Path], cause: str, tmp_path: Path) -> None:
    done = subprocess.run([DEPLOY / "archive", "--out", tmp_path, *arguments], capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr


def test_cargo_installs_programs_that_run_the_demo(target: Path, tmp_path: Path) -> None:
    root, programs = tmp_path / "installed", ["watermarkctl", "watermarkd"]
    options = ["--debug", "--locked", "--message-format", "json", "--root", str(root)]
    printed = cargo("install", *options, "--git", REPOSITORY, *programs, target=target, cwd=tmp_path)
    artifacts = [message for message in map(json.loads, printed.splitlines()) if message.get("executable")]
    assert sorted(artifact["target"]["name"] for artifact in artifacts if not artifact["fresh"]) == programs
    assert sorted(program.name for program in (root / "bin").iterdir()) == programs
    check_demo(root, tmp_path)


def test_cargo_tests_an_empty_project_with_the_client_crate(target: Path, tmp_path: Path) -> None:
    (tmp_path / "Cargo.toml").write_text(MANIFEST)
    (tmp_path / "src").mkdir()
    shutil.copy(Path(__file__).with_name("application.rs"), tmp_path / "src/lib.rs")
    # Cargo keeps those of the locked versions that it needs, so a new release of a dependency cannot fail this.
    shutil.copy(CHECKOUT / "Cargo.lock", tmp_path)
    assert "1 passed; 0 failed" in cargo("test", "--lib", target=target, cwd=tmp_path)
