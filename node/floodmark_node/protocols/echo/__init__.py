"""Exact counts and totals at any size, by echo waves alone. The default tracks use the same waves beside a census.

`rule.py` has the waves, `state.py` their bytes, and `terms.py` what joins a track to them.
"""

from math import nan

from floodmark_node.limits import WAVES
from floodmark_node.protocols.base.kind import Kind, Parts, Readout
from floodmark_node.protocols.base.table import TrackTable
from floodmark_node.protocols.echo import terms
from floodmark_node.track import Track


class Echo(Kind):
    protocol, exact, rules = "echo", True, WAVES
    takes_initial = False

    def __init__(self, quantity: str, statistic: terms.Statistic, *keys: str) -> None:
        self.quantity, self._statistic, self.keys = quantity, statistic, keys
        self.counts = not keys
        self.symbols = {key: key for key in keys if key != "signal"}

    def read_keys(self, table: TrackTable) -> None:
        if "signal" in self.keys:
            table.signal(self.quantity)
        if "above" in self.keys:
            terms.read_limits(table)

    def build(self, track: Track, parts: Parts) -> Readout:
        figure = terms.add_waves(track, parts, self._statistic)
        return Readout(figure.reader.term, lambda nothing: nan, figure=figure)

    def largest_state(self, track: Track) -> int:
        return 2**10


KINDS = (
    Echo("size", terms.size),
    Echo("sum", terms.summed, "signal"),
    Echo("mean", terms.mean, "signal"),
    Echo("count", terms.summed, "signal", "above", "below"),
)
