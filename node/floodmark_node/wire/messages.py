"""What nodes and the coordinator say to each other. docs/formats.md lists the kinds."""

from typing import NamedTuple

Peer = tuple[int, str]  # a link's label and address

_CENSUS_MARK = b"census: "


# Between nodes. None of these carries a node's name.


class Frame(NamedTuple):
    """A state. Each part is its bytes, or else refers to the state `base`: None if unchanged, `[patch]` if not."""

    stamp: int  # the round in lockstep, a logical time on the free clock
    base: int | None
    era: int
    parts: tuple[bytes | tuple[bytes] | None, ...]


class Packed(NamedTuple):
    """Free clock, from wire version 3: a Frame whose changed parts are patched together and compressed."""

    stamp: int
    base: int | None
    era: int
    sizes: tuple[int | None, ...]  # each part's bytes, or None if it is unchanged
    data: bytes


class Ask(NamedTuple):
    """Lockstep: send your state of this round again. Free clock: this is the state of yours that I hold."""

    stamp: int


class Beat(NamedTuple):
    """I am alive. Lockstep: I have nothing for you before this round. Free clock: this is my current state."""

    stamp: int


class Hello(NamedTuple):
    fleet: bytes
    label: int
    tracks: str


class Agree(NamedTuple):
    """In place of the Hello that answers, if both ends know a wire version above 1."""

    hello: Hello
    version: int


class Bye(NamedTuple):
    """There is no link on this connection, or no longer."""


class Refuse(NamedTuple):
    reason: str
    final: bool = True  # if not, the same request may succeed later


class Traits(NamedTuple):
    """Free clock, from wire version 2: more about the sender."""

    period: float
    member_for: float | None  # the seconds since it first reached the members that it was told of


class Ping(NamedTuple):
    """A Beat that asks for a Pong, which shows that all before it has arrived."""

    stamp: int
    sent_at: float


class Pong(NamedTuple):
    stamp: int
    sent_at: float  # that of the Ping
    stalled: bool  # the Ping may have waited while the sender was not running


# Between nodes that find their own links. Only these carry addresses.


class Join(NamedTuple):
    """The first message on a connection. Unless it is `wanted`, a link is asked for only if the roots differ."""

    hello: Hello
    address: str
    root: int
    wanted: bool


class Offer(NamedTuple):
    """The answer to a Join. If it is accepted, the end that dialled says Hello or Bye."""

    label: int
    address: str  # empty if the node does not know its own
    root: int
    accepted: bool
    spares: tuple[str, ...]


class Route(NamedTuple):
    """My way to the lowest label that I know of, and whether I have more links than I want."""

    root: int
    hops: int
    through_you: bool
    surplus: bool


class Announce(NamedTuple):
    """A live node's address, to be passed on to a random neighbour so many more times."""

    address: str
    steps: int


# Between a node and the coordinator.


class Row(NamedTuple):
    """One step, for the log. docs/formats.md gives the meaning of each field."""

    seq: int
    numbers: bytes
    heard: bytes | None
    era: int = 0
    stamp: int = 0
    changed: bool = False
    evidence: bytes | None = None
    digest: int = 0


class Register(NamedTuple):
    """The first message on each connection. A node that has been welcomed before repeats what it was given."""

    ticket: bytes  # random, and the same for as long as the process lives
    secret: bytes  # what a local run demands
    name: str | None
    address: str
    pid: int
    fleet: bytes = b""
    life: int = 0
    seed: int = 0

    def knowing(self, rules: int) -> "Register":
        """Name the latest rules that the node knows. That goes in the ticket, which every coordinator lets pass."""
        return self._replace(ticket=_CENSUS_MARK + bytes([rules]) + self.ticket)

    @property
    def rules(self) -> int:
        return rules_of(self.ticket)


def rules_of(ticket: bytes) -> int:
    return int.from_bytes(ticket[len(_CENSUS_MARK) :][:1]) if ticket.startswith(_CENSUS_MARK) else 1


class Welcome(NamedTuple):
    fleet: bytes
    life: int
    name: str
    seed: int
    first: int
    tracks: str
    signals: tuple[tuple[str, bool], ...]  # each name, and whether plans carry its readings
    initial: tuple[tuple[str, float], ...]
    lockstep: bool
    period: float
    timeout: float | None  # None: wait for a neighbour for as long as the coordinator lets the run go on


class Plan(NamedTuple):
    """Rounds `start` to `stop` − 1: the readings, and in lockstep the links from each round in which they change."""

    start: int
    stop: int
    readings: bytes
    links: tuple[tuple[int, tuple[Peer, ...]], ...]
    final: bool


class Links(NamedTuple):
    """Free clock: the links from now on. Spares are tried in turn while the first of them is down."""

    peers: tuple[Peer, ...]
    spares: tuple[Peer, ...]


class Waveless(NamedTuple):
    """Free clock, before Links: those of its labels whose nodes are of a version that has no waves."""

    labels: tuple[int, ...]


class Report(NamedTuple):
    """Log rows, or none as a heartbeat."""

    rows: tuple[Row, ...]
    sent_at: float
    planned: int  # the first round that the node has no plan for
    down: tuple[int, ...]  # the links that it should have and does not
    finished: bool  # it has sent the rows of all its rounds
    quitting: bool  # it has sent all its rows and will end


READS_DEFLATED = 1


class Ack(NamedTuple):
    rows: int  # the rows below this number are stored
    sent_at: float | None  # that of the report answered
    position: float | None  # free clock: the time in rounds, once the run has begun
    era: int
    floor: int  # lockstep: no node needs a round before this. Free clock: READS_DEFLATED, or 0
    gone: bool  # the answer to `quitting`

    @property
    def reads_deflated(self) -> bool:
        """Free clock only. It has no floor, and an older node would refuse an Ack with one more field."""
        return self.floor >= READS_DEFLATED


class ReportNow(NamedTuple):
    """The coordinator wants to know whether the node is alive."""


class Dismiss(NamedTuple):
    """Send what is left of the log, and end."""

    failure: str | None = None


class Deflated(NamedTuple):
    """An encoded Report, compressed. Its rows have most of their bytes in common."""

    data: bytes


class StatusQuery(NamedTuple):
    pass


class Query(NamedTuple):
    """Want this track, which is a table in JSON, and answer with a Status. It is repeated until that is final."""

    track: str


class Status(NamedTuple):
    json: str


# A message's kind is its place in this list, so new ones go at the end.
Message = (
    (Frame | Ask | Beat | Hello | Bye | Refuse | Register | Welcome | Plan | Links | Report | Ack | ReportNow | Dismiss)
    | (StatusQuery | Status | Deflated | Join | Offer | Route | Announce | Traits | Ping | Pong | Agree | Query)
    | (Packed | Waveless)
)
