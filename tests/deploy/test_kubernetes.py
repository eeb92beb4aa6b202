"""The manifests. A new folder in deploy/kubernetes joins each test that takes `kustomization`.

It needs an entry in credentials.py for any Secret that it adds.
"""

import socket
import ssl
import tomllib
from itertools import product
from pathlib import Path

import pytest
from calls import Api
from credentials import READ_TOKEN, api
from kubernetes_validate import validate
from pod import KUSTOMIZATIONS, Pod, Secrets, containers, size
from sandbox import CHECKOUT, OUTER_ADDRESS, get, own_network

each = pytest.mark.parametrize("kustomization", KUSTOMIZATIONS)
# A member of the cluster does not start alone: see test_kubernetes_cluster.py.
each_single = pytest.mark.parametrize("kustomization", [name for name in KUSTOMIZATIONS if name != "cluster"])


@each
def test_every_object_fits_the_schema(kustomization: str) -> None:
    # Unlike the command, the function also fails on a kind that it does not know.
    for item in Pod(kustomization).objects:
        assert validate(item, "1.33", strict=True)


@pytest.mark.parametrize(("kustomization", "image"), [*product(KUSTOMIZATIONS, ["watermarkd"]), ("cluster", "nats")])
def test_the_pod_is_locked_down(kustomization: str, image: str) -> None:
    spec = Pod(kustomization, image).spec
    assert spec["automountServiceAccountToken"] is False
    for container in containers(spec):
        security = spec["securityContext"] | container["securityContext"]
        assert security["runAsNonRoot"] is True and security["runAsUser"] > 0
        assert security["allowPrivilegeEscalation"] is False
        assert security["readOnlyRootFilesystem"] is True
        assert security["capabilities"] == {"drop": ["ALL"]}
        assert security["seccompProfile"] == {"type": "RuntimeDefault"}


@each
def test_the_state_limit_is_well_within_the_memory_limit(kustomization: str, secrets: Secrets) -> None:
    pod = Pod(kustomization)
    resources = pod.container["resources"]
    assert 3 * size(pod.env(secrets)["WATERMARKD_MAX_STATE_SIZE"]) <= size(resources["limits"]["memory"])
    assert size(resources["requests"]["memory"]) <= size(resources["limits"]["memory"])


@each
def test_the_image_is_this_version(kustomization: str) -> None:
    version = tomllib.loads((CHECKOUT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    assert Pod(kustomization).container["image"] == f"watermarkd:{version}"


@each_single
def test_it_passes_its_probes_and_the_next_pod_has_its_state(
    kustomization: str, secrets: Secrets, tmp_path: Path
) -> None:
    pod = Pod(kustomization)
    with own_network():
        with pod.running(tmp_path, secrets) as daemon:
            api(pod, secrets, tmp_path).open_a_window()
            assert daemon.stop() == 0
        with pod.running(tmp_path, secrets):
            api(pod, secrets, tmp_path).close_that_window()


@each_single
def test_services_lead_to_open_ports_of_the_pod(kustomization: str, secrets: Secrets, tmp_path: Path) -> None:
    pod = Pod(kustomization)
    labels = pod.template["metadata"]["labels"].items()
    assert pod.workload["spec"]["selector"]["matchLabels"].items() <= labels
    services = {item["metadata"]["name"]: item["spec"] for item in pod.objects if item["kind"] == "Service"}
    assert pod.workload["spec"]["serviceName"] in services
    with own_network(), pod.running(tmp_path, secrets):
        for service in services.values():
            assert service["selector"].items() <= labels
            for port in service["ports"]:
                socket.create_connection((OUTER_ADDRESS, pod.port(port["targetPort"])), timeout=30).close()


def test_the_sidecar_is_native_and_holds_the_application_until_it_is_ready() -> None:
    pod = Pod("sidecar")
    assert pod.container in pod.spec["initContainers"]
    assert pod.container["restartPolicy"] == "Always"
    assert pod.probe_url("startupProbe").endswith("/readyz")


def test_the_sidecar_shows_other_pods_only_probes_and_metrics(tmp_path: Path) -> None:
    with own_network(), Pod("sidecar").running(tmp_path, {}):
        assert get(f"http://{OUTER_ADDRESS}:9464/metrics")[0] == 200
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection((OUTER_ADDRESS, 50051), timeout=30)


def test_the_service_takes_its_credentials_from_the_secrets(secrets: Secrets, tmp_path: Path) -> None:
    certificate = tmp_path / "tls.crt"
    tls, metrics = ssl.create_default_context(cafile=certificate), f"https://{OUTER_ADDRESS}:9464/metrics"
    with own_network(), Pod("service").running(tmp_path, secrets):
        assert get(metrics, tls=tls)[0] == 401
        assert get(metrics, READ_TOKEN, tls)[0] == 200
        with pytest.raises(AssertionError, match="Unauthenticated"):
            Api(f"{OUTER_ADDRESS}:50051", ["-cacert", str(certificate)]).create_stream()
