"""The addresses that a user gave, and the records that each stands for: its name's, or itself if it is numeric."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from math import inf

from floodmark_node.core.output import LookUp, Output
from floodmark_node.wire import addresses

# Records change most while a fleet starts, so the time between look-ups doubles from the first of these to the second.
_FIRST_LOOK_UP, _LAST_LOOK_UP = 1.0, 16.0
_MOST_RECORDS = 1024
# Devices that start together are not all listening at once.
_PATIENCE = 3.0
# The longest that making a connection may take. With keys it needs five round trips, and a satellite's can be 2 s.
HANDSHAKE = 20.0


Records = Sequence[str] | None  # None if the look-up has failed


def why_no_address(records: Sequence[object] | None) -> str:
    return "the name server has failed, or has not answered" if records is None else "the name is not known"


class Found(Enum):
    """Who answers at a record."""

    NOBODY = auto()
    PENDING = auto()  # it is being dialled, and has not failed yet
    OURSELVES = auto()
    STRANGER = auto()  # a node that refuses the link
    FULL = auto()  # a member that has no room, in a part of the fleet that we have no way to
    MEMBER = auto()


# A full seed names others, which take a second handshake to reach.
_PATIENCE_FOR = {Found.PENDING: HANDSHAKE, Found.FULL: 2 * HANDSHAKE}


@dataclass
class _Name:
    records: list[str]
    silent_since: float
    look_up_at: float
    wait: float = _FIRST_LOOK_UP
    silent: bool = True  # no member answers at any of its records
    pending: bool = True  # but one may yet, since linking can be slow
    ourselves: bool = False  # it stands for this node alone
    warned: bool = False
    answer: Records = None  # to the last look-up


class Names:
    def __init__(self, out: Output) -> None:
        self.records: list[str] = []
        self._out = out
        self._names: dict[str, _Name] = {}

    @property
    def silent(self) -> list[str]:
        return [address for address, name in self._names.items() if name.silent]

    @property
    def unreachable(self) -> list[str]:
        return [address for address, name in self._names.items() if name.silent and not name.pending]

    @property
    def others(self) -> list[str]:
        """The addresses that are not known to be only this node's own."""
        return [address for address, name in self._names.items() if not name.ourselves]

    def replace(self, given: Sequence[str], now: float) -> None:
        def new(address: str) -> _Name:
            return _Name([address], now, inf) if addresses.parse(address).numeric else _Name([], now, now)

        self._names = {address: self._names.get(address) or new(address) for address in given}
        self._gather()

    def resolved(self, address: str, records: Records, in_use: Collection[str], eager: bool, now: float) -> None:
        """A name server may fail, or give only some records each time, so one that is in use is kept.

        An `eager` node looks a name up again soon while nobody answers there.
        """
        if name := self._names.get(address):
            name.answer = records
            if records:
                kept = (record for record in name.records if record in in_use)
                name.records = [*dict.fromkeys([*kept, *records])][:_MOST_RECORDS]
            name.look_up_at = now + (_FIRST_LOOK_UP if eager and name.silent else name.wait)
            name.wait = min(2 * name.wait, _LAST_LOOK_UP)
            self._gather()

    def _gather(self) -> None:
        self.records = [*dict.fromkeys(record for name in self._names.values() for record in name.records)]

    def tick(self, found: Mapping[str, Found], now: float) -> float:
        due = inf
        for address, name in self._names.items():
            if now >= name.look_up_at:
                name.look_up_at = inf
                self._out.actions.append(LookUp(address))
            here = {record: found.get(record, Found.NOBODY) for record in name.records}
            name.ourselves = _only_ourselves(here)
            silent = Found.MEMBER not in here.values() and not name.ourselves
            if silent and not name.silent:
                name.silent_since, name.warned = now, False
                if name.look_up_at < inf:
                    name.look_up_at = min(name.look_up_at, now + _FIRST_LOOK_UP)
            name.silent = silent
            name.warned |= Found.STRANGER in here.values()  # its refusal has been shown
            patience = max((_PATIENCE_FOR.get(found, _PATIENCE) for found in here.values()), default=_PATIENCE)
            name.pending = patience > _PATIENCE and now < name.silent_since + patience
            if silent and not name.warned:
                if now < (warn_at := name.silent_since + patience):
                    due = min(due, warn_at)
                else:
                    name.warned = True
                    self._out.warn(_complaint(address, here, name.answer), now, address)
            due = min(due, name.look_up_at)
        return due


def _complaint(address: str, found: Mapping[str, Found], answer: Records) -> str:
    if Found.FULL in found.values():
        return (
            f"{address} has no room for another link, and the members that it names cannot be reached; still trying. "
            "Check their firewalls, and their --listen and --advertise."
        )
    return f"cannot reach {address}{'' if found else f': {why_no_address(answer)}'}; still trying."


def _only_ourselves(found: Mapping[str, Found]) -> bool:
    """A host such as localhost has a record in each of IPv4 and IPv6, and may listen on just one."""
    families = {"[" in record for record, who in found.items() if who is Found.OURSELVES}
    return bool(families) and all(
        who is Found.OURSELVES for record, who in found.items() if ("[" in record) in families
    )
