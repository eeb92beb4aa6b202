"""The package as a user gets it: installed in an empty project, typed, and with a manual whose examples run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from watermark_client.testing import Daemon

PACKAGE = Path(__file__).parents[1]
MANUAL = (PACKAGE.parents[1] / "docs/python-client.md").read_text()
# Each example, and the output that the manual shows after it, if any.
EXAMPLES = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", MANUAL, re.DOTALL)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_examples_print_what_the_manual_shows(tmp_path):
    assert len(EXAMPLES) >= 5
    with Daemon() as daemon:
        for code, shown in EXAMPLES:
            assert run(sys.executable, "-c", code.replace("127.0.0.1:50051", daemon.address), cwd=tmp_path) == shown


@pytest.mark.timeout(600)
def test_the_wheel_works_and_is_typed_in_an_empty_project(tmp_path):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    python, pip = tmp_path / "venv/bin/python", (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, PACKAGE)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    run(*pip, "--python", python, "install", "--no-compile", *tmp_path.glob("*.whl"), env=env)
    code, shown = EXAMPLES[0]
    with Daemon() as daemon:
        (tmp_path / "app.py").write_text(code.replace("127.0.0.1:50051", daemon.address))
        assert run(python, "app.py", cwd=tmp_path, env=env) == shown
    assert "--brokers" in run(tmp_path / "venv/bin/watermark-kafka", "--help", env=env)
    # Under --strict an ignore that is not needed is an error, so this fails unless the blocking calls are typed.
    (tmp_path / "wrong.py").write_text(
        "import watermark_client as wm\nwm.Client().producer('s').send(1)  # type: ignore[arg-type]\n"
    )
    run(
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--python-executable",
        python,
        ".",
        "--exclude=venv",
        cwd=tmp_path,
        env=env,
    )
