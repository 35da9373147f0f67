"""The two stacks, on a swarm of this one machine."""

import os
import secrets

import pytest

from containers.cluster import (
    NO_OUTSIDE_DNS,
    NO_OUTSIDE_DNS_FOR_NODES,
    READING_FROM_ID,
    ROOT,
    all_know_each_other,
    call,
    docker,
    left_an_empty_network,
    remove_labelled,
    wait_until,
    works,
)
from harness import floodmark, free_address, lacking
from inprocess import verdict

GATEWAY = "docker_gwbridge"  # a swarm makes this network, and leaves it behind


@pytest.fixture
def stack(image):
    """The name for a stack, on a swarm that lasts as long as the test."""
    if docker("info", "--format", "{{.Swarm.LocalNodeState}}") != "inactive":
        lacking("this engine is already in a swarm, which the test will not touch")
    name, had_gateway = f"floodmark-test-{secrets.token_hex(4)}", works("docker", "network", "inspect", GATEWAY)
    address = free_address().removeprefix("tcp://")
    docker("swarm", "init", "--listen-addr", address, "--advertise-addr", address)
    try:
        docker("node", "update", "--label-add", "floodmark=coordinator", docker("node", "ls", "--quiet"))
        yield name
    finally:
        docker("swarm", "leave", "--force")
        wait_until(lambda: not tasks(name, None, "--all"), "the swarm's containers to go")
        remove_labelled(f"com.docker.stack.namespace={name}")
        if not had_gateway and works("docker", "network", "inspect", GATEWAY):
            wait_until(remove_gateway, f"{GATEWAY} to be free")


def remove_gateway():
    done = call("docker", "network", "rm", GATEWAY, check=False)
    return done.returncode == 0 or left_an_empty_network(done.stderr)


def tasks(stack, service, *flags):
    label = f"com.docker.swarm.service.name={stack}_{service}" if service else f"com.docker.stack.namespace={stack}"
    return docker("ps", "--quiet", *flags, f"--filter=label={label}").split()


def running(stack, service, count):
    def explanation():
        return f"{count} of {service}:\n" + docker("stack", "ps", "--no-trunc", stack)

    return wait_until(lambda: len(found := tasks(stack, service)) == count and found, explanation)


def deploy(stack, image, tmp_path, file, additions):
    floodmark("keygen", tmp_path / "keys")
    (tmp_path / "tests.yml").write_text(f'version: "3.8"\n{additions}')
    settings = {"IMAGE": image, "KEYS": str(tmp_path / "keys"), "NODES": "3", "SIGNAL": READING_FROM_ID, "RUN": "swarm"}
    files = (f"--compose-file={path}" for path in (ROOT / "deploy" / file, tmp_path / "tests.yml"))
    environment = os.environ | {f"FLOODMARK_{name}": value for name, value in settings.items()}
    docker("stack", "deploy", "--resolve-image=never", *files, stack, env=environment)
    nodes = running(stack, "node", 3)
    all_know_each_other(nodes)
    return nodes


def test_replicas_with_no_coordinator_join_through_their_services_name(stack, image, tmp_path):
    nodes = deploy(stack, image, tmp_path, "join/stack.yml", NO_OUTSIDE_DNS_FOR_NODES)
    docker("service", "scale", "--detach", f"{stack}_node=4")
    docker("kill", *nodes[:2])
    all_know_each_other(running(stack, "node", 4))


def test_the_stack_runs_over_an_overlay_network_with_its_keys_as_secrets(stack, image, tmp_path):
    nodes = deploy(stack, image, tmp_path, "stack.yml", NO_OUTSIDE_DNS)
    assert docker("network", "inspect", "--format", "{{.Driver}}", f"{stack}_default") == "overlay"
    assert docker("exec", nodes[0], "find", "/run/secrets", "-type", "f", "-printf", "%f %m %u") == (
        "node.key 400 floodmark"
    )

    docker("service", "scale", "--detach", f"{stack}_node=4")
    all_know_each_other(running(stack, "node", 4))

    for service in ("node", "coordinator"):
        docker("service", "rm", f"{stack}_{service}")
        wait_until(lambda service=service: not tasks(stack, service, "--all"), f"{service} to stop")
    reader = docker("create", f"--label=com.docker.stack.namespace={stack}", f"--volume={stack}_runs:/runs", image)
    try:
        docker("cp", f"{reader}:/runs/swarm", tmp_path)
    finally:
        docker("rm", reader)
    assert verdict(tmp_path / "swarm")["verdict"] == "valid"
