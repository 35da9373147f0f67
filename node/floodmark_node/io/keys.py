"""A fleet's two keys, and the CURVE authentication that uses them.

All nodes share one key pair, so a key names nobody. Each file holds one secret key and the other role's public key.

While a fleet changes its keys, a process has several. It serves with the first, admits all, and tries each in turn.
"""

import json
import os
import stat
import threading
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from floodmark_node.errors import InputError

_FORMAT = 1
_ROLES = ("node", "coordinator")
_MOST_KEYS = 8


@dataclass(frozen=True)
class Key:
    role: str
    secret: bytes = field(repr=False)
    node_public: bytes
    coordinator_public: bytes

    @property
    def public(self) -> bytes:
        return self.node_public if self.role == "node" else self.coordinator_public


def generate(folder: Path) -> list[Path]:
    """Write `node.key` and `coordinator.key`, readable by their owner alone."""
    paths = [folder / f"{role}.key" for role in _ROLES]
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} exists, and keys are never overwritten. Use it, or choose another folder.")
    pairs = [zmq.curve_keypair() for _ in _ROLES]
    publics = {f"{role}_public": public.decode() for role, (public, _) in zip(_ROLES, pairs, strict=True)}
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, role, (_, secret) in zip(paths, _ROLES, pairs, strict=True):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="ascii") as file:
                written.append(path)
                print(
                    json.dumps({"floodmark_key": _FORMAT, "role": role, "secret": secret.decode(), **publics}),
                    file=file,
                )
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(f"{error.filename or folder}: cannot write the keys: {error.strerror}.") from None
    return paths


def load(path: Path, role: str | None = None) -> Key:
    try:
        with path.open("rb") as file:
            table = json.loads(file.read(4096))
        texts = [table[name].encode("ascii") for name in ("secret", "node_public", "coordinator_public")]
        key = Key(table["role"], *texts)
        sound = all(len(z85.decode(text)) == 32 for text in texts) and zmq.curve_public(key.secret) == key.public
        sound = sound and table["floodmark_key"] == _FORMAT and key.role in _ROLES
    except OSError as error:
        raise InputError(f"{path}: cannot read the key: {error.strerror}.") from None
    except Exception:  # whatever a parser says about the file could quote the secret
        sound = False
    if not sound:
        raise InputError(f"{path} is not a floodmark key, or is damaged. Make a pair with `floodmark keygen DIR`.")
    if role not in (None, key.role):
        raise InputError(f"{path} is a {key.role}'s key, and a {role} needs {role}.key.")
    return key


def load_all(paths: Sequence[Path], role: str | None = None) -> tuple[Key, ...]:
    if len(paths) > _MOST_KEYS:
        raise InputError(f"--key is given {len(paths)} times, and {_MOST_KEYS} is the limit. A rotation needs two.")
    return tuple(dict.fromkeys(load(path, role) for path in paths))


def exposure(path: Path) -> str | None:
    """A warning, if every user of the machine may read this key. Copying a file often loses its mode."""
    with suppress(OSError):
        if os.name == "posix" and path.stat().st_mode & stat.S_IROTH:
            return f"{path} can be read by every user of this machine. Run: chmod 600 {path}"
    return None


def admit_only(context: "zmq.Context[zmq.Socket[bytes]]", publics: Collection[bytes]) -> None:
    """Answer ZeroMQ's authentication requests (ZAP) until the context ends.

    Without this, CURVE lets in anyone who knows the server's public key. pyzmq's own authenticator would bring in
    asyncio, which a node has no other use for.
    """
    allowed = {z85.decode(public) for public in publics}
    handler = context.socket(zmq.REP)
    handler.linger = 0
    handler.bind("inproc://zeromq.zap.01")

    def answer() -> None:
        with handler, suppress(zmq.ContextTerminated):
            while True:
                request = handler.recv_multipart()
                known = request[5] == b"CURVE" and request[6] in allowed
                handler.send_multipart([b"1.0", request[1], b"200" if known else b"400", b"", b"", b""])

    threading.Thread(target=answer, name="floodmark-zap", daemon=True).start()
