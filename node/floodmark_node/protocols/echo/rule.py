"""Echo waves: adding every node once, along a tree that each wave builds anew. docs/waves.md is the specification.

This is the echo algorithm with extinction, by Ernest Chang and Adrian Segall, for nodes that show one state to all
their neighbours. A node that loses a link on which it waits never reports, and starts another wave. So a wave that
ends has lost nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

from floodmark_node.protocols.base import draws
from floodmark_node.protocols.base.rule import Rule
from floodmark_node.protocols.echo.state import (
    NOBODY,
    UNIT,
    Tally,
    Total,
    WaveResult,
    WaveState,
    decode,
    encode,
)

# So many waves in a row without a result cast doubt on the last. Where half of them break, that hardly ever happens.
TOO_MANY_BROKEN = 16
# A result leaves out at most one young node for so many that it counts.
_COUNTED_FOR_EACH_YOUNG = 8
# An orphan's wave may still end. It waits so many steps for each hop of its depth: up to the root, down, and a spare.
_PATIENCE = 3

Around = dict[int, WaveState]  # the neighbours, by token
ByTerm = tuple[tuple[int, float | None], ...]  # ascending


class Share(NamedTuple):
    """What one node has for a wave."""

    awake: bool  # some track has a use for waves
    readings: ByTerm
    earlier: ByTerm  # those of the round before
    declined: bool = False  # a neighbour will not take part
    awaited: bool = False  # a neighbour has yet to take up the waves

    def digest(self, readings: ByTerm) -> int:
        return int(draws.digest(repr((readings, self.declined))), 16)

    def tally(self, counted: bool) -> Tally:
        totals = {term: _total(reading if counted else None) for term, reading in self.readings}
        return Tally(int(counted), int(not counted), not self.declined, totals)


def _total(reading: float | None) -> Total:
    if reading is None:
        return Total(0, 0)
    numerator, denominator = reading.as_integer_ratio()
    return Total(1, numerator * (UNIT // denominator))


class Waves(Rule[WaveState]):
    def start(self, arrival: tuple[int, int]) -> WaveState:
        """A node that starts afresh has the same draw, but must not pass for the one that it was."""
        drawn, now = arrival
        return WaveState(1 + (drawn + now) % 2**draws.TOKEN_BITS, now, now)

    def step(self, own: WaveState, heard: Sequence[WaveState], arrival: tuple[int, int], share: Share) -> WaveState:
        """`arrival` has the round of this step. Time alone changes nothing, so a node may rest."""
        now, around = arrival[1], {other.token: other for other in heard}
        state = _woken(own, share.awake)
        state = _with_reports(state, around, now)
        state = _with_result(state, around)
        state = _reviewed(state, around, share)
        state = _with_borrowed_result(state, around, now)
        if not share.awaited:  # a wave that passed now would leave out that neighbour, and all behind it
            state = _next_wave(state, around, share, now)
        state = _concluded(state, now)
        return own if state == own else state._replace(changed_in=now)

    def encode(self, state: WaveState) -> bytes:
        return encode(state)

    def decode(self, data: bytes) -> WaveState:
        return decode(data)


def _spent(own: WaveState) -> WaveState:
    return own._replace(waiting=(NOBODY,))


def _woken(own: WaveState, awake: bool) -> WaveState:
    """A sleeping node passes waves on, but minds no change. So what it holds when it wakes may be long out of date."""
    if awake == own.awake:
        return own
    if not awake:
        return own._replace(awake=False)
    return own._replace(awake=True, result=own.result and own.result._replace(doubted=True))


def _with_reports(own: WaveState, around: Around, now: int) -> WaveState:
    """Stop waiting for the neighbours that have another parent, and for the children that have reported."""
    if not own.waiting or own.spent:
        return own
    waiting, tally, children = [], own.tally, own.children
    for token in own.waiting:
        other = around.get(token)
        if other is None:  # it may have taken a subtree with it
            return _spent(own)
        if other.wave != own.wave or (other.parent == own.token and other.waiting):
            waiting.append(token)
        elif other.parent == own.token:
            tally, children = tally.plus(other.tally), children + 1
    if len(waiting) == len(own.waiting):
        return own
    return own._replace(waiting=tuple(waiting), tally=tally, children=children, reported=0 if waiting else now)


def _with_result(own: WaveState, around: Around) -> WaveState:
    if own.over or own.waiting:
        return own
    results = [other.result for other in around.values() if other.result and other.result.wave == own.wave]
    if not results:
        return own
    # The wave ended after this node had reported, however slow the links are. That bounds when it began.
    result = min(results, key=lambda result: result.doubted)
    return own._replace(result=result._replace(since=own.reported - result.took, member=True, counted=own.counted))


def _reviewed(own: WaveState, around: Around, share: Share) -> WaveState:
    """Find out whether another wave is needed, since this one cannot end or since its result no longer holds."""
    if own.spent:
        return own
    orphan = own.parent != NOBODY and own.parent not in around
    if not own.over:
        if not orphan:
            return own
        return _spent(own) if own.orphaned >= _PATIENCE * own.depth else own._replace(orphaned=own.orphaned + 1)
    if not own.awake:
        return own
    assert own.result
    # While the tree stands and has nobody new beside it, the members are the same. Other links do not matter.
    children = sum(other.wave == own.wave and other.parent == own.token for other in around.values())
    stranger = any(other.wave < own.wave for other in around.values())
    same_members = not orphan and children == own.children and not stranger
    # A new reading enters a maximum a step late. A wave that ran ahead of that would use up each node's round.
    same_share = own.given == share.digest(share.earlier)
    holds = same_members and own.counted and same_share and not own.result.doubted
    return own if holds else _spent(own)


def _with_borrowed_result(own: WaveState, around: Around, now: int) -> WaveState:
    """A newcomer takes the fleet's last result. The fleet takes none of its."""
    if not own.awake or (own.result and own.result.tally.nodes > 1):
        return own
    held = [(other.result, other) for other in around.values() if other.awake and other.result]
    if not (lent := [(result, other) for result, other in held if result.tally.nodes > 1]):
        return own
    result, lender = max(lent, key=lambda pair: (pair[0].wave, pair[1].token))
    since = now - 1 - max(lender.changed_in - result.since, 0)
    return (_spent(own) if own.over else own)._replace(result=result._replace(since=since, member=False, counted=False))


def _next_wave(own: WaveState, around: Around, share: Share, now: int) -> WaveState:
    """Join the greatest wave that waits for this node, or else start one if it is needed."""
    greater = [other for other in around.values() if other.wave > own.wave]
    if offers := [other for other in greater if own.token in other.waiting]:
        parent = max(offers, key=lambda other: (other.wave, -other.depth, other.token))
        place = own._replace(wave=parent.wave, began=parent.began, broken=parent.broken)
        return _entered(place._replace(parent=parent.token, depth=parent.depth + 1), around, share, now)
    # A greater wave that has passed this node by will be followed by one that does not. To start would only end it.
    if own.spent and not greater and (own.awake or (own.wave[0] and not own.over)):
        broken = 0 if own.over or not own.wave[0] else min(own.broken + 1, TOO_MANY_BROKEN)
        place = own._replace(wave=(own.wave[0] + 1, own.token), began=now, broken=broken, parent=NOBODY, depth=0)
        return _entered(place, around, share, now)
    return own


def _entered(own: WaveState, around: Around, share: Share, now: int) -> WaveState:
    # A wave takes a round for each hop. A node that is younger than that could be the successor of one that it has met.
    counted = now - own.born >= own.depth
    waiting, result = tuple(sorted(around.keys() - {own.parent})), own.result
    if result and own.broken >= TOO_MANY_BROKEN:
        result = result._replace(doubted=True)
    return own._replace(
        waiting=waiting,
        children=0,
        reported=0 if waiting else now,
        orphaned=0,
        counted=counted,
        given=share.digest(share.readings),
        tally=share.tally(counted),
        result=result,
    )


def _concluded(own: WaveState, now: int) -> WaveState:
    """A root that waits for nobody has the result."""
    if own.wave[1] != own.token or own.waiting or own.over:
        return own
    tally, last = own.tally, own.result
    if tally.young * _COUNTED_FOR_EACH_YOUNG > tally.nodes:
        return _spent(own)
    # One wave that gets through by luck ends no doubt, or the tracks that fall back would switch to and fro.
    calm = last is not None and not own.broken and not tally.young and tally.nodes == last.tally.nodes
    doubted = (own.broken >= TOO_MANY_BROKEN or (last is not None and last.doubted)) and not calm
    return own._replace(result=WaveResult(own.wave, own.began, now - own.began, own.began, True, True, doubted, tally))
