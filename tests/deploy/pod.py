"""Renders the kustomizations, and runs the daemon's container of one as a kubelet would."""

import functools
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import yaml
from calls import Json
from image import read_image
from sandbox import DEPLOY, OUTER_ADDRESS, Program, Root, run, started

KUSTOMIZATIONS = sorted(path.parent.name for path in DEPLOY.glob("kubernetes/*/kustomization.yaml"))
PROBES = ("startupProbe", "readinessProbe", "livenessProbe")
# The files of each Secret, by its name.
Secrets = Mapping[str, Mapping[str, str]]


@functools.cache
def render(kustomization: str) -> str:
    return run("kubectl", "kustomize", DEPLOY / "kubernetes" / kustomization)


class Pod:
    """The first pod of the workload that runs the daemon's image."""

    def __init__(self, kustomization: str) -> None:
        self.objects: list[Json] = list(yaml.safe_load_all(render(kustomization)))
        [(self.workload, self.container)] = [
            (workload, container)
            for workload in self.objects
            if "template" in workload.get("spec", {})
            for container in containers(workload["spec"]["template"]["spec"])
            if container["image"].split(":")[0] == "watermarkd"
        ]
        self.template: Json = self.workload["spec"]["template"]
        self.spec: Json = self.template["spec"]

    def port(self, port: str | int) -> int:
        ports = {known["name"]: known["containerPort"] for known in self.container["ports"]}
        return port if isinstance(port, int) else int(ports[port])

    def probe_url(self, probe: str) -> str:
        request = self.container[probe]["httpGet"]
        return (
            f"{request.get('scheme', 'HTTP').lower()}://{OUTER_ADDRESS}:{self.port(request['port'])}{request['path']}"
        )

    def env(self, secrets: Secrets) -> dict[str, str]:
        fields = {
            "metadata.name": f"{self.workload['metadata']['name']}-0",
            "metadata.namespace": "default",
            "status.podIP": OUTER_ADDRESS,
        }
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
        """Runs until the probes pass. Only claimed volumes are kept in `node` for the next pod."""
        image, security = read_image(), self.spec["securityContext"] | self.container["securityContext"]
        root = Root(node / "root", image.entrypoint[0])
        claims = {claim["metadata"]["name"] for claim in self.workload["spec"].get("volumeClaimTemplates", [])}
        volumes = {volume["name"]: volume for volume in self.spec.get("volumes", [])}
        claimed = {}
        for mount in self.container.get("volumeMounts", []):
            name = mount["name"]
            folder = root.mount(mount["mountPath"], 0, security["fsGroup"], 0o2755 if mount.get("readOnly") else 0o2775)
            if name in claims:
                claimed[folder] = node / f"claim-{name}"
                attach(claimed[folder], folder)
            elif secret := volumes[name].get("secret"):
                for key, text in secrets[secret["secretName"]].items():
                    (folder / key).write_text(text)
                    (folder / key).chmod(secret.get("defaultMode", 0o644))
            elif "emptyDir" not in volumes[name]:
                raise ValueError(f"no stand-in for the volume {volumes[name]}")

        env = self.env(secrets)
        words = [*self.container.get("command", image.entrypoint), *self.container.get("args", image.cmd)]
        user = (security["runAsUser"], security["runAsGroup"], security["fsGroup"])
        with started(root.command([expand(word, env) for word in words], *user), image.env | env) as daemon:
            for probe in PROBES:
                daemon.wait_for_ok(self.probe_url(probe))
            yield daemon
        for folder, claim in claimed.items():
            folder.rename(claim)
        shutil.rmtree(root.path)


def containers(spec: Json) -> list[Json]:
    return [*spec.get("initContainers", []), *spec["containers"]]


def expand(text: str, env: Mapping[str, str]) -> str:
    return re.sub(r"\$\((\w+)\)", lambda found: env[found[1]], text)


def attach(claim: Path, folder: Path) -> None:
    if claim.exists():
        claim.rename(folder)
    else:
        # A new ext4 volume is not empty.
        (folder / "lost+found").mkdir(mode=0o700)
