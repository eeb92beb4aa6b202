"""Runs the Go example against a fresh daemon, and holds what it prints against its README."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from daemon import Daemon

README = Path(__file__).parent.parent / "client/go/README.md"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("daemon", help="the command that starts the daemon")
    parser.add_argument("example", type=Path, help="the built example")
    args = parser.parse_args()
    [expected] = re.findall(r"```text\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)
    with Daemon(args.daemon) as daemon:
        for run in ("first", "second"):
            printed = subprocess.check_output([args.example, "--server", daemon.address], text=True, timeout=120)
            if printed != expected:
                sys.exit(f"The {run} run printed:\n{printed}but the README has:\n{expected}")
    print("The Go example prints what its README says")


if __name__ == "__main__":
    main()
