"""Driving Docker and Compose, on a copy of the checkout."""

import json
import os
import re
import secrets
import shutil
import subprocess
import time
import warnings
from pathlib import Path

import harness

ROOT = Path(__file__).resolve().parents[2]
# Whose the copy is. Root would be able to read a run folder that nobody else can.
OWNER = (4321, 4321) if os.getuid() == 0 else (os.getuid(), os.getgid())
# A container's name for itself is its id, so each has a different reading that the test knows too.
READING_FROM_ID = "cmd:echo $((0x$(cat /etc/hostname)))"
# Docker passes on the names that it does not know, such as that of a stopped coordinator. This keeps them inside.
NO_OUTSIDE_DNS = "services: {node: {dns: 127.0.0.1}, coordinator: {dns: 127.0.0.1}}"
NO_OUTSIDE_DNS_FOR_NODES = "services: {node: {dns: 127.0.0.1}}"
# Twenty containers can take this long to start on two busy cores.
PATIENCE = 180


def wait_until(condition, what):
    # Asking Docker takes a process each time. Doing so without a pause would slow the containers that we wait for.
    return harness.wait_until(lambda: condition() or time.sleep(0.3), what, PATIENCE)


def works(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def call(*command, check=True, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=900, **options)
    if check and done.returncode and not left_an_empty_network(done.stderr):
        raise AssertionError(f"{command}: exit {done.returncode}\n{done.stdout}\n{done.stderr}")
    return done


def left_an_empty_network(errors):
    """Docker can lose count when containers leave a network together (moby/moby#42119). Until the engine restarts, it
    then refuses to remove that network, though it is empty. With a container still on it, the fault is ours."""
    refused = re.findall(r"error while removing network: network \S+ id (\w+) has active endpoints", errors)
    if not refused or any(inspect(network)["Containers"] for network in refused):
        return False
    warnings.warn(f"Docker keeps the empty network {refused[0][:12]} until it is restarted", stacklevel=2)
    return True


def docker(*arguments, **options):
    return call("docker", *arguments, **options).stdout.strip()


def inspect(name):
    return json.loads(docker("inspect", name))[0]


def output(container):
    done = call("docker", "logs", container)
    return done.stdout + done.stderr


def reading(container):
    return int(container[:12], 16)


def estimates(container):
    """The last `--json` line."""
    lines = docker("logs", "--tail", 20, container).splitlines()
    return json.loads(lines[-1]) if lines else {}


def all_show(containers, **expected):
    """Wait until the last line of every container has these values."""

    def seen(container):
        return {key: value for key, value in estimates(container).items() if key in expected}

    def explanation():
        return f"{expected}, but have\n" + "\n".join(f"{c} {seen(c)}\n{output(c)[-600:]}" for c in containers)

    assert containers
    wait_until(lambda: all(seen(container) == expected for container in containers), explanation)


def all_know_each_other(containers):
    readings = [*map(reading, containers)]
    all_show(containers, size=len(containers), max=max(readings), min=min(readings))


def copy_checkout(folder):
    """What a clone would hold, with the changes that are not yet committed."""
    for name in call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.split(
        "\0"
    ):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for path in (folder, *folder.rglob("*")):
        os.chown(path, *OWNER)


def remove_labelled(label):
    for kind, listing, removal in (("container", ["--all"], ["--force"]), ("network", [], []), ("volume", [], [])):
        if found := docker(kind, "ls", "--quiet", *listing, "--filter", f"label={label}").split():
            docker(kind, "rm", *removal, *found)


class Project:
    def __init__(self, folder, tool, images, overlay=None, joining=False, **settings):
        self.folder, self.name = folder, f"floodmark-test-{secrets.token_hex(4)}"
        self.label = f"com.docker.compose.project={self.name}"
        self.image, self.network = images["FLOODMARK_IMAGE"], f"{self.name}_default"
        copy_checkout(folder)
        (folder / "tests.yml").write_text(NO_OUTSIDE_DNS_FOR_NODES if joining else NO_OUTSIDE_DNS)
        files = ["deploy/join/" * joining + "docker-compose.yml", *filter(None, [overlay]), "tests.yml"]
        self._command = [*tool, "--project-name", self.name, *(f"--file={name}" for name in files)]
        ambient = {name: value for name, value in os.environ.items() if not name.startswith(("FLOODMARK", "COMPOSE"))}
        self._environment = ambient | images | {"FLOODMARK_PORT": "0"} | settings

    def compose(self, *arguments, **options):
        return call(*self._command, *arguments, cwd=self.folder, env=self._environment, **options)

    def up(self, nodes):
        # Without --no-recreate, Compose 1.29 replaces the containers that depend on one that it starts.
        self.compose("up", "--detach", "--no-recreate", "--scale", f"node={nodes}")
        return self.containers("node")

    def containers(self, service, *flags):
        labels = (self.label, f"com.docker.compose.service={service}")
        return docker("ps", "--quiet", *flags, *(f"--filter=label={label}" for label in labels)).split()

    @property
    def coordinator(self):
        (container,) = self.containers("coordinator", "--all")
        return container

    def status(self):
        """Empty while the coordinator does not answer."""
        answer = docker("exec", self.coordinator, "floodmark", "status", "127.0.0.1:5555", "--json", check=False)
        return json.loads(answer or "{}")

    def address(self, container):
        return inspect(container)["NetworkSettings"]["Networks"][self.network]["IPAddress"]

    def start_node(self, *arguments, options=()):
        """A node on the project's network that Compose knows nothing of, but for the label that has it removed."""
        common = ("--detach", "--init", "--dns=127.0.0.1", "--network", self.network, "--label", self.label)
        return docker("run", *common, *options, self.image, "node", "--json", *arguments)

    def as_owner(self, *command):
        """Run a command in the checkout with the permissions of its owner."""
        place = ("--volume", f"{self.folder}:/checkout", "--workdir=/checkout", "--network=none")
        user = "{}:{}".format(*OWNER)
        return docker("run", "--rm", *place, "--user", user, "--entrypoint=", self.image, *command)

    def remove(self):
        remove_labelled(self.label)
