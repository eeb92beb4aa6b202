"""Stands in for a container runtime: a network with only loopback, a bare root directory, and a user who is not root.

Paths, ports and addresses therefore stay as the deployment files give them. It needs root itself.
"""

import ctypes
import os
import re
import shutil
import subprocess
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from ssl import SSLContext

CHECKOUT = Path(__file__).resolve().parents[2]
DEPLOY = CHECKOUT / "deploy"
DAEMON, CTL = Path(os.environ["DAEMON"]).resolve(), Path(os.environ["CTL"]).resolve()
# Like a pod's own address, this reaches a port bound to 0.0.0.0 but not one bound to 127.0.0.1.
OUTER_ADDRESS = "127.0.0.2"
# Set aside for documentation. Here it exists only between the namespaces of `switched_network`.
SUBNET = "192.0.2"
CLONE_NEWNET = 0x40000000


def run(*argv: str | Path, stdin: str = "", cwd: Path | None = None, env: Mapping[str, str] | None = None) -> str:
    """What a command prints. It must succeed."""
    done = subprocess.run(argv, input=stdin, cwd=cwd, env=env, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, f"{argv} gave status {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout


@contextmanager
def own_network() -> Iterator[None]:
    """Puts this thread, and what it starts, in a new network namespace."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as former:
        if libc.unshare(CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "these checks make network namespaces, so they must run as root")
        try:
            run("ip", "link", "set", "lo", "up")
            yield
        finally:
            assert libc.setns(former.fileno(), CLONE_NEWNET) == 0


@contextmanager
def switched_network() -> Iterator[None]:
    """A network of its own with a switch, for pods that need the same port each at its own address."""
    with own_network():
        run("ip", "-batch", "-", stdin=f"link add name switch up type bridge\naddress add {SUBNET}.1/24 dev switch\n")
        yield


@contextmanager
def plugged_in(address: str) -> Iterator[None]:
    """What is started within this gets that address in `SUBNET`, and is connected to the switch at the end."""
    port = f"port{address.rpartition('.')[2]}"
    with open("/proc/thread-self/ns/net") as outer, own_network():
        peer = f"peer name {port} netns /proc/{os.getpid()}/fd/{outer.fileno()}"
        run("ip", "-batch", "-", stdin=f"link add name eth0 up type veth {peer}\naddress add {address}/24 dev eth0\n")
        yield
    run("ip", "link", "set", port, "master", "switch", "up")


def get(url: str, token: str | None = None, tls: SSLContext | None = None) -> tuple[int, str]:
    """The status and body. The status is 0 if nothing listens."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls))
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"} if token else {})
    try:
        with opener.open(request, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except urllib.error.URLError as error:
        if isinstance(error.reason, ConnectionRefusedError):
            return 0, ""
        raise


@dataclass
class Program:
    """A server that runs."""

    process: subprocess.Popen[bytes]

    def wait_until(self, what: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + 90
        while not condition():
            assert self.process.poll() is None, f"exited with {self.process.returncode} before {what}"
            assert time.monotonic() < deadline, f"timed out before {what}"
            time.sleep(0.05)

    def wait_for_ok(self, url: str) -> None:
        self.wait_until(f"{url} gave 200", lambda: get(url)[0] == 200)

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(timeout=60)


@contextmanager
def started(argv: Sequence[str | Path], env: Mapping[str, str], cwd: Path | None = None) -> Iterator[Program]:
    with subprocess.Popen(argv, env=env, cwd=cwd, stdin=subprocess.DEVNULL) as process:
        try:
            yield Program(process)
        finally:
            process.kill()


class Root:
    """A root directory with a program and its libraries, where only what is mounted can be written."""

    def __init__(self, path: Path, program: str, binary: Path = DAEMON) -> None:
        self.path = path
        # It fails on a static program, which has none.
        libraries = re.findall(r"(/\S+) \(0x", subprocess.run(["ldd", binary], capture_output=True, text=True).stdout)
        for source, place in [(binary, program), *((Path(library), library) for library in libraries)]:
            self.at(place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, self.at(place))

    def at(self, place: str) -> Path:
        return self.path / place.lstrip("/")

    def mount(self, place: str, owner: int, group: int, mode: int) -> Path:
        self.at(place).mkdir(parents=True)
        os.chown(self.at(place), owner, group)
        self.at(place).chmod(mode)
        return self.at(place)

    def command(self, argv: Sequence[str], user: int, group: int, *groups: int) -> list[str]:
        others = ",".join(map(str, (group, *groups)))
        chroot = shutil.which("chroot") or "/usr/sbin/chroot"
        return [chroot, f"--userspec={user}:{group}", f"--groups={others}", str(self.path), *argv]
