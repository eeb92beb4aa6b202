"""The unit: systemd's own checks of the file, and the daemon started with its command and variables."""

import shlex
import subprocess
from collections import defaultdict
from pathlib import Path

from calls import Api
from sandbox import DAEMON, DEPLOY, Root, own_network, run, started

UNIT = DEPLOY / "systemd/watermarkd.service"
# Any number will do for the unit's user, whom the installer creates.
USER = 999


def settings() -> dict[str, list[str]]:
    words: dict[str, list[str]] = defaultdict(list)
    for line in UNIT.read_text().splitlines():
        key, equals, value = line.partition("=")
        if equals and not key.startswith("#"):
            words[key] += shlex.split(value)
    return dict(words)


def test_systemd_has_nothing_to_say_against_it(tmp_path: Path) -> None:
    # It checks that the program exists, and only warns of a setting that it does not know.
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace(settings()["ExecStart"][0], str(DAEMON)))
    done = subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", unit], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_systemd_rates_its_exposure_at_most_2_of_10() -> None:
    assert "Overall exposure level" in run("systemd-analyze", "security", "--offline=true", "--threshold=20", UNIT)


def test_it_starts_the_daemon_and_a_restart_has_its_state(tmp_path: Path) -> None:
    unit = settings()
    root = Root(tmp_path / "root", unit["ExecStart"][0])
    root.mount(f"/var/lib/{unit['StateDirectory'][0]}", USER, USER, int(unit["StateDirectoryMode"][0], 8))
    env = dict(pair.split("=", 1) for pair in unit["Environment"])
    with own_network():
        for step in (Api().open_a_window, Api().close_that_window):
            with started(root.command(unit["ExecStart"], USER, USER), env) as daemon:
                daemon.wait_for_ok("http://127.0.0.1:9464/readyz")
                step()
                assert daemon.stop() == 0


def test_a_bad_setting_is_not_restarted(tmp_path: Path) -> None:
    done = subprocess.run([DAEMON], env={"WATERMARKD_MAX_STATE_SIZE": "much"}, cwd=tmp_path, timeout=60)
    assert [str(done.returncode)] == settings()["RestartPreventExitStatus"]
