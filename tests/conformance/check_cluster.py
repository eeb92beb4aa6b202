#!/usr/bin/env python3
"""Plays conformance cases against a cluster that it starts itself, never through a stream's owner. See README.md."""

import itertools
import multiprocessing
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import check
import grpc
from cluster import Member, members, nats_servers
from daemon import Api, Json

LONG_CASE_STEPS = 100


class Detour(Api):
    """Makes each call for a stream at the member after its owner. No call is tried again."""

    def __init__(self, cluster: list[Member]) -> None:
        self.members, self.pool = cluster, cluster[0].pool
        self.entries: dict[str, Member] = {}
        self.owners: dict[str, str] = {}
        self.unchecked: set[str] = set()
        self.turns = itertools.cycle(cluster)

    def call(self, name: str, request: Json | Iterable[Json], timeout: float = 40) -> Any:
        if not isinstance(request, dict):
            rest = iter(request)
            first = next(rest)
            stream, request = first["open"]["stream"], itertools.chain([first], rest)
        elif name == "RegisterStrategy":
            return next(self.turns).call(name, request, timeout)
        elif name == "CreateStream":
            return self.create_stream(request)
        else:
            stream = request.get("stream") or request["name"]
        self.unchecked.add(stream)
        return self.entries[stream].call(name, request, timeout)

    def create_stream(self, request: Json) -> Any:
        """The owner is not known yet, so two members are asked, and must agree."""
        stream = request["stream"]["name"]
        try:
            reply = self.members[0].call("CreateStream", request)
        except grpc.RpcError as refusal:
            check.expect_refusal(refusal.code().name, lambda: self.members[1].call("CreateStream", request))
            raise
        if self.members[1].call("CreateStream", request).SerializeToString() != reply.SerializeToString():
            raise check.Mismatch("two members gave different definitions")
        self.owners[stream] = owner = self.members[2].call("GetStream", {"name": stream}).status.owner
        at = [member.node_id for member in self.members].index(owner)
        self.entries[stream] = self.members[(at + 1) % len(self.members)]
        return reply

    def check_owners(self) -> None:
        """Fails if a stream that has been called is no longer with the member that the calls went round."""

        def check_one(stream: str) -> None:
            entry = self.entries[stream]
            owner = entry.call("GetStream", {"name": stream}).status.owner
            if owner == entry.node_id or owner != self.owners[stream]:
                raise check.Mismatch(f"{stream} has moved from {self.owners[stream]} to {owner!r}")

        with ThreadPoolExecutor(16) as pool:
            list(pool.map(check_one, self.unchecked))
        self.unchecked.clear()

    def restart(self) -> None:
        """One member at a time, so that those that go on must find the owner's new process."""
        self.check_owners()
        for member in self.members:
            member.restart()


def play(command: str, nats: str, cases: list[Json], mode: str, crash_every: int) -> dict[str, str]:
    with members(command, nats, mode) as cluster:
        detour = Detour(cluster)
        failures: dict[str, str] = {}
        # The long cases go first, so that their many restarts need not recover all the other streams too.
        for is_long in (True, False):
            if group := [case for case in cases if (len(case["steps"]) > LONG_CASE_STEPS) == is_long]:
                failures |= check.run(detour, group, mode, crash_every)
        if not failures:
            detour.check_owners()
        return failures


def main() -> int:
    parser = check.arguments(__doc__)
    parser.add_argument("--mode", choices=check.MODES, action="append", help="may repeat; by default all, side by side")
    args = parser.parse_args()
    cases, modes = check.read_cases(parser, args), list(dict.fromkeys(args.mode or check.MODES))
    status = 0
    with nats_servers() as nats, ProcessPoolExecutor(len(modes), multiprocessing.get_context("spawn")) as pool:
        plays = {mode: pool.submit(play, args.daemon, nats, cases, mode, args.crash_every) for mode in modes}
        for mode, played in plays.items():
            failures = played.result()
            print(f"{mode}:", end=" ")
            status |= check.report(cases, failures)
    return status


if __name__ == "__main__":
    sys.exit(main())
