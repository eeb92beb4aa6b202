"""Reads what the last stage of the Dockerfile says about how its image runs."""

import json
import shlex
from dataclasses import dataclass, field

from sandbox import DEPLOY

DOCKERFILE = DEPLOY / "Dockerfile"


@dataclass
class Image:
    entrypoint: list[str] = field(default_factory=list)
    cmd: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)
    user: tuple[int, int] = (0, 0)
    volumes: list[str] = field(default_factory=list)
    ports: list[int] = field(default_factory=list)
    # The owner of each path that is copied in.
    owners: dict[str, tuple[int, int]] = field(default_factory=dict)


def ids(text: str) -> tuple[int, int]:
    user, group = text.split(":")
    return int(user), int(group)


def read_image() -> Image:
    image = Image()
    for line in DOCKERFILE.read_text().replace("\\\n", " ").splitlines():
        instruction, _, rest = line.partition(" ")
        match instruction:
            case "FROM":
                image = Image()
            case "ENTRYPOINT":
                image.entrypoint = json.loads(rest)
            case "CMD":
                image.cmd = json.loads(rest)
            case "ENV":
                image.env |= dict(pair.split("=", 1) for pair in shlex.split(rest))
            case "USER":
                image.user = ids(rest)
            case "VOLUME":
                image.volumes += rest.split()
            case "EXPOSE":
                image.ports += map(int, rest.split())
            case "COPY":
                *words, to = rest.split()
                options = dict(word.split("=") for word in words if word.startswith("--"))
                sources = [word for word in words if not word.startswith("--")]
                for place in [to + source.split("/")[-1] for source in sources] if to.endswith("/") else [to]:
                    image.owners[place] = ids(options.get("--chown", "0:0"))
    return image
