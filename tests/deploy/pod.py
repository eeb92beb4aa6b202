"""Renders the kustomizations, and runs a container of one as a kubelet would."""

import functools
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import yaml
from calls import Json
from image import Image, read_image
from sandbox import DAEMON, DEPLOY, OUTER_ADDRESS, Program, Root, plugged_in, run, started

KUSTOMIZATIONS = sorted(path.parent.name for path in DEPLOY.glob("kubernetes/*/kustomization.yaml"))
PROBES = ("startupProbe", "readinessProbe", "livenessProbe")
# The files of each Secret, by its name.
Secrets = Mapping[str, Mapping[str, str]]


@functools.cache
def render(kustomization: str) -> str:
    return run("kubectl", "kustomize", DEPLOY / "kubernetes" / kustomization)


class Pod:
    """A pod of the workload that runs an image. Any address but the default needs a `switched_network`."""

    def __init__(
        self, kustomization: str, image: str = "watermarkd", ordinal: int = 0, address: str = OUTER_ADDRESS
    ) -> None:
        self.image, self.address = image, address
        self.objects: list[Json] = list(yaml.safe_load_all(render(kustomization)))
        [(self.workload, self.container)] = [
            (workload, container)
            for workload in self.objects
            if "template" in workload.get("spec", {})
            for container in containers(workload["spec"]["template"]["spec"])
            if container["image"].split(":")[0] == image
        ]
        self.name = f"{self.workload['metadata']['name']}-{ordinal}"
        self.template: Json = self.workload["spec"]["template"]
        self.spec: Json = self.template["spec"]

    def port(self, port: str | int) -> int:
        ports = {known["name"]: known["containerPort"] for known in self.container["ports"]}
        return port if isinstance(port, int) else int(ports[port])

    def probe_url(self, probe: str) -> str:
        request = self.container[probe]["httpGet"]
        return f"{request.get('scheme', 'HTTP').lower()}://{self.address}:{self.port(request['port'])}{request['path']}"

    def env(self, secrets: Secrets) -> dict[str, str]:
        fields = {"metadata.name": self.name, "metadata.namespace": "default", "status.podIP": self.address}
        env: dict[str, str] = {}
        for variable in self.container.get("env", []):
            match variable:
                case {"value": value}:
                    env[variable["name"]] = expand(value, env)
                case {"valueFrom": {"fieldRef": {"fieldPath": path}}}:
                    env[variable["name"]] = fields[path]
                case {"valueFrom": {"secretKeyRef": {"name": name, "key": key}}}:
                    env[variable["name"]] = secrets[name][key]
                case _:
                    raise ValueError(f"no stand-in for the source of {variable}")
        return env

    @contextmanager
    def running(self, node: Path, secrets: Secrets) -> Iterator[Program]:
        with self.starting(node, secrets) as program:
            self.wait_for_probes(program)
            yield program

    def wait_for_probes(self, program: Program) -> None:
        for probe in PROBES:
            program.wait_for_ok(self.probe_url(probe))

    def files(self, volume: Json, secrets: Secrets) -> tuple[Mapping[str, str], int]:
        """What a volume that is not claimed starts with, and the files' mode."""
        match volume:
            case {"secret": {"secretName": name} as source}:
                files = secrets[name]
            case {"configMap": {"name": name} as source}:
                [files] = [it["data"] for it in self.of_kind("ConfigMap") if it["metadata"]["name"] == name]
            case {"emptyDir": source}:
                files = {}
            case _:
                raise ValueError(f"no stand-in for the volume {volume}")
        return files, source.get("defaultMode", 0o644)

    def of_kind(self, kind: str) -> list[Json]:
        return [item for item in self.objects if item["kind"] == kind]

    @contextmanager
    def starting(self, node: Path, secrets: Secrets, hosts: str = "") -> Iterator[Program]:
        """Only claimed volumes are kept in `node` for the next pod. `hosts` stands in for DNS, as /etc/hosts."""
        (image, binary), security = (
            contents(self.image),
            self.spec["securityContext"] | self.container["securityContext"],
        )
        root = Root(node / "root", image.entrypoint[0], binary)
        (root.mount("/etc", 0, 0, 0o755) / "hosts").write_text(hosts)
        root.at("/etc/nsswitch.conf").write_text("hosts: files\n")
        claims = {claim["metadata"]["name"] for claim in self.workload["spec"].get("volumeClaimTemplates", [])}
        volumes = {volume["name"]: volume for volume in self.spec.get("volumes", [])}
        claimed = {}
        for mount in self.container.get("volumeMounts", []):
            name = mount["name"]
            folder = root.mount(mount["mountPath"], 0, security["fsGroup"], 0o2755 if mount.get("readOnly") else 0o2775)
            if name in claims:
                claimed[folder] = node / f"claim-{name}"
                attach(claimed[folder], folder)
            else:
                files, mode = self.files(volumes[name], secrets)
                for key, text in files.items():
                    (folder / key).write_text(text)
                    (folder / key).chmod(mode)

        env = self.env(secrets)
        words = [*self.container.get("command", image.entrypoint), *self.container.get("args", image.cmd)]
        user = (security["runAsUser"], security["runAsGroup"], security["fsGroup"])
        command = root.command([expand(word, env) for word in words], *user)
        with ExitStack() as running:
            with nullcontext() if self.address == OUTER_ADDRESS else plugged_in(self.address):
                program = running.enter_context(started(command, image.env | env))
            yield program
        for folder, claim in claimed.items():
            folder.rename(claim)
        shutil.rmtree(root.path)


def contents(image: str) -> tuple[Image, Path]:
    """How an image runs, and the file here that stands in for its program."""
    if image == "nats":
        return Image(entrypoint=["/nats-server"]), Path(shutil.which("nats-server") or "nats-server")
    return read_image(), DAEMON


def containers(spec: Json) -> list[Json]:
    return [*spec.get("initContainers", []), *spec["containers"]]


def size(text: str) -> int:
    found = re.fullmatch(r"(\d+)([MG])iB?", text)
    assert found, text
    return int(found[1]) << {"M": 20, "G": 30}[found[2]]


def expand(text: str, env: Mapping[str, str]) -> str:
    return re.sub(r"\$\((\w+)\)", lambda found: env[found[1]], text)


def attach(claim: Path, folder: Path) -> None:
    if claim.exists():
        claim.rename(folder)
    else:
        # A new ext4 volume is not empty.
        (folder / "lost+found").mkdir(mode=0o700)
