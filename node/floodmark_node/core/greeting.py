"""What two nodes tell each other when a link begins, and what they make of it."""

import re

from floodmark_node.wire import Hello, Refuse

# The wire versions that a link on the free clock can have. docs/formats.md says what each has.
VERSIONS = range(1, 4)
FIRST_PACKED = 3
# Version 1 warns of any message that it does not know, but passes over a Refuse from the end that dialled. So that is
# how a dialler names its versions, just before its Hello or its Join. One that names none has version 1.
OUR_VERSIONS = Refuse(f"wire versions {VERSIONS[0]} to {VERSIONS[-1]}", final=False)

# A greeting or a whole state gets this long to arrive, since a thin link needs seconds for a large fleet's.
GREETING = 15.0

_NAMED = b"named: "
# News crosses a node once in its period, so one with many times the period of the rest holds them all up.
_PERIODS_APART = 4


def named_fleet(name: str | None) -> bytes:
    """What a node without a coordinator says of its fleet. A coordinator's is random."""
    return b"" if name is None else _NAMED + name.encode()


def _fleet_in_words(fleet: bytes) -> str:
    if fleet.startswith(_NAMED):
        return f'has the fleet name "{fleet[len(_NAMED) :][:300].decode(errors="replace")}"'
    return "has a coordinator" if fleet else "has no fleet name"


def best_version(offer: Refuse) -> int | None:
    """The latest that both ends know, or else the other's oldest. None if the message is no offer."""
    named = re.fullmatch(r"wire versions (\d{1,6}) to (\d{1,6})", offer.reason)
    return max(int(named[1]), min(int(named[2]), VERSIONS[-1])) if named else None


def mismatch(ours: Hello, theirs: Hello, version: int, expected: int | None) -> str | None:
    """Why the two nodes cannot have a link, whatever their tracks. `expected` is the label that should answer."""
    if theirs.fleet != ours.fleet or expected not in (None, theirs.label):
        one, other = _fleet_in_words(ours.fleet), _fleet_in_words(theirs.fleet)
        detail = "" if one == other else f" One {one}, and the other {other}."
        return f"the two nodes are not in the same fleet.{detail}"
    if version not in VERSIONS:
        return (
            f"one needs wire version {version}, and the other has {VERSIONS[0]} to {VERSIONS[-1]}. Upgrade the older."
        )
    return None


def far_end(address: str) -> str:
    return address or "a node that dialled in"


def no_state_warning(address: str) -> str:
    return (
        f"the link with {far_end(address)} is open, but carries no state. That node may hardly be running, or the link "
        "may be very slow, or drop large packets: check the MTU on its path."
    )


def period_warning(ours: float, theirs: float, address: str) -> str | None:
    if max(ours, theirs) < _PERIODS_APART * min(ours, theirs):
        return None
    return (
        f"this node's --period is {ours:g} s, and that of {far_end(address)} is {theirs:g} s. "
        "The slowest node sets the pace of the whole fleet, so give all the same."
    )
