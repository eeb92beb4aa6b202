"""The manifests of the cluster, beyond what test_kubernetes.py asks of all."""

import json
import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from credentials import READ_TOKEN, api
from pod import Pod, Secrets, size
from sandbox import SUBNET, Program, get, switched_network


def pods(image: str, first_address: int) -> list[Pod]:
    count = Pod("cluster", image).workload["spec"]["replicas"]
    return [Pod("cluster", image, ordinal, f"{SUBNET}.{first_address + ordinal}") for ordinal in range(count)]


def selects(labels: dict[str, str], pod: Pod) -> bool:
    return bool(labels.items() <= pod.template["metadata"]["labels"].items())


@contextmanager
def running(group: list[Pod], servers: list[Pod], nodes: Path, secrets: Secrets) -> Iterator[dict[str, Program]]:
    """Starts all before it waits for any, with the names that the servers' headless Service gives."""
    hosts = "".join(f"{pod.address} {pod.name}.{pod.workload['spec']['serviceName']}\n" for pod in servers)
    with ExitStack() as stack:
        programs = {pod.name: stack.enter_context(pod.starting(nodes / pod.name, secrets, hosts)) for pod in group}
        for pod in group:
            pod.wait_for_probes(programs[pod.name])
            [service] = [it["spec"] for it in pod.of_kind("Service") if selects(it["spec"]["selector"], pod)]
            for port in service["ports"]:
                socket.create_connection((pod.address, pod.port(port["targetPort"])), timeout=30).close()
        yield programs


def test_members_forward_calls_and_new_pods_find_the_state_in_nats(secrets: Secrets, tmp_path: Path) -> None:
    servers, members, successors = pods("nats", 10), pods("watermarkd", 20), pods("watermarkd", 30)
    with switched_network(), running(servers, servers, tmp_path, secrets):
        check_nats(servers[0])
        with running(members, servers, tmp_path, secrets) as daemons:
            apis = {pod.name: api(pod, secrets, tmp_path) for pod in members}
            listed = apis["watermarkd-0"].call("ListMembers", {})["members"]
            assert {it["nodeId"]: it["address"] for it in listed} == {name: it.address for name, it in apis.items()}
            apis["watermarkd-0"].create_stream()
            [owner] = {it.call("GetStream", {"name": "clicks"})["status"]["owner"] for it in apis.values()}
            entry = next(pod for pod in members if pod.name != owner)
            assert apis[entry.name].publish(1_000, 2_000) == []
            check_free_room(entry, servers[0], tmp_path)

            assert daemons[owner].stop() == 0
            status = apis[entry.name].call("GetStream", {"name": "clicks"})["status"]
            assert status["owner"] != owner and status["eventsAccepted"] == "2"
            assert [daemon.stop() for daemon in daemons.values()] == [0] * 3
        with running(successors, servers, tmp_path, secrets):
            api(next(pod for pod in successors if pod.name != owner), secrets, tmp_path).close_that_window()


def check_nats(server: Pod) -> None:
    settings = json.loads(get(f"http://{server.address}:{server.port('monitor')}/varz")[1])
    assert settings["auth_required"] is True
    assert settings["jetstream"]["config"]["sync_always"] is True
    assert settings["jetstream"]["config"]["max_storage"] < volume_size(server)
    assert settings["jetstream"]["meta"]["cluster_size"] == 3


def check_free_room(member: Pod, server: Pod, folder: Path) -> None:
    tls = ssl.create_default_context(cafile=folder / "tls.crt")
    tls.check_hostname = False
    metrics = get(f"https://{member.address}:9464/metrics", READ_TOKEN, tls)[1]
    [free] = re.findall(r"^watermarkd_disk_free_bytes (\S+)$", metrics, re.MULTILINE)
    assert 0.75 < float(free) / volume_size(server) <= 0.8


def volume_size(server: Pod) -> int:
    [claim] = server.workload["spec"]["volumeClaimTemplates"]
    return size(claim["spec"]["resources"]["requests"]["storage"])


@pytest.mark.parametrize("image", ["watermarkd", "nats"])
def test_pods_start_together_and_are_evicted_one_at_a_time(image: str) -> None:
    pod = Pod("cluster", image)
    assert pod.workload["spec"]["podManagementPolicy"] == "Parallel"
    budgets = [it["spec"] for it in pod.of_kind("PodDisruptionBudget")]
    assert [it["maxUnavailable"] for it in budgets if selects(it["selector"]["matchLabels"], pod)] == [1]


def test_the_servers_have_names_before_they_are_ready_and_the_members_have_no_volume() -> None:
    server, member = Pod("cluster", "nats"), Pod("cluster")
    services = {it["metadata"]["name"]: it["spec"] for it in server.of_kind("Service")}
    headless = services[server.workload["spec"]["serviceName"]]
    assert headless["clusterIP"] == "None" and headless["publishNotReadyAddresses"] is True
    assert "volumeClaimTemplates" not in member.workload["spec"]
    assert all(mount["readOnly"] for mount in member.container["volumeMounts"])
