"""Looking up names."""

import socket

from floodmark_node.wire.addresses import Address

_NO_SUCH_NAME = (socket.EAI_NONAME, getattr(socket, "EAI_NODATA", socket.EAI_NONAME))


def resolve(address: Address) -> list[Address] | None:
    """The numeric addresses that a name stands for, IPv4 first. None if the look-up failed. This can block."""
    if address.numeric:
        return [address]
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except UnicodeError:
        return []
    except OSError as error:
        return [] if error.errno in _NO_SUCH_NAME else None
    hosts = dict.fromkeys(str(entry[4][0]) for entry in found)
    return [Address(host, address.port) for host in sorted(hosts, key=lambda host: ":" in host)]
