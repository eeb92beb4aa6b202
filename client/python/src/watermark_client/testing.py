"""A throwaway watermarkd for an application's own tests."""

import json
import os
import shutil
import subprocess
import tempfile
import time
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Self

__all__ = ["Daemon"]

_START_SECONDS = 60


class Daemon:
    """Starts the real daemon on a free loopback port, with a temporary data directory, and returns once it listens.

    Leaving the `with` block, or `close`, kills it and removes its data.

    Args:
        args: Further flags.
        binary: The program. By default `$WATERMARKD_BIN`, or else `watermarkd` on the `PATH`.
    """

    address: str
    """What to give a client. It stays the same across restarts."""

    def __init__(self, args: Sequence[str] = (), *, binary: str | os.PathLike[str] | None = None) -> None:
        wanted = os.fspath(binary or os.environ.get("WATERMARKD_BIN") or "watermarkd")
        if (found := shutil.which(wanted)) is None:
            raise FileNotFoundError(f"cannot run {wanted!r}: put watermarkd on the PATH, or name it in WATERMARKD_BIN")
        self._command = [os.path.abspath(found), *args]
        self._directory = Path(tempfile.mkdtemp(prefix="watermarkd-"))
        self._running: list[subprocess.Popen[bytes]] = []
        self._clean_up = weakref.finalize(self, _clean_up, self._running, self._directory)
        self.address = "127.0.0.1:0"
        try:
            self.start()
        except BaseException:
            self.close()
            raise

    @property
    def log(self) -> str:
        """What the daemon has logged since it last started, as lines of JSON."""
        return (self._directory / "log").read_text(errors="replace")

    def start(self) -> None:
        """Starts it again after `kill`, on the same address and data."""
        if self._running:
            raise RuntimeError("the daemon is running: use restart")
        # The settings of a real daemon on this machine must not reach the throwaway one.
        env = {name: value for name, value in os.environ.items() if not name.startswith("WATERMARKD_")}
        env |= {"WATERMARKD_HTTP_LISTEN": "off", "RUST_LOG": "info"}
        flags = ["--listen", self.address, "--data-dir", str(self._directory / "data"), "--log-format", "json"]
        with open(self._directory / "log", "wb") as log:
            command = [self._command[0], *flags, *self._command[1:]]
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env)
        self._running.append(process)
        deadline = time.monotonic() + _START_SECONDS
        while (address := _listening(self.log)) is None:
            if process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"the daemon did not start: {self.log[-2000:]}")
            time.sleep(0.005)
        self.address = address

    def kill(self) -> None:
        """As `kill -9`."""
        _kill(self._running)

    def restart(self) -> None:
        """Kills it and starts it again."""
        self.kill()
        self.start()

    def close(self) -> None:
        """Kills it and removes its data."""
        self._clean_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listening(log: str) -> str | None:
    for line in log.splitlines(keepends=True):
        if line.startswith("{") and line.endswith("\n"):
            entry = json.loads(line)
            fields = entry.get("fields", entry)
            if fields.get("message") == "listening" and fields.get("address", "").startswith("127.0.0.1:"):
                return str(fields["address"])
    return None


def _kill(running: list[subprocess.Popen[bytes]]) -> None:
    while running:
        process = running.pop()
        process.kill()
        process.wait()


def _clean_up(running: list[subprocess.Popen[bytes]], directory: Path) -> None:
    _kill(running)
    shutil.rmtree(directory, ignore_errors=True)
