"""A fleet on a fake network whose nodes each have tracks of their own. A node's reading is its place."""

import json
import statistics

from floodmark_node import wire
from floodmark_node.core.output import Send
from floodmark_node.tracks.contents import contents_of
from floodmark_node.tracks.registry import NO_PLUGINS
from floodmark_node.tracks.standalone import standalone_layout
from joined_fleets import Joined, address

USUAL = ("max", "min", "size")
TRUTHS = {"max": max, "min": min, "size": len, "sum": sum, "mean": statistics.fmean, "median": statistics.median}


def layout(*tracks, signals=("input",), plugins=NO_PLUGINS):
    """A track is its table, or just its quantity."""
    return standalone_layout([t if isinstance(t, dict) else {"quantity": t} for t in tracks], signals, plugins)


def kind_of(data):
    kind = type(wire.decode(data))
    return wire.Frame if kind is wire.Packed else kind


class Changing(Joined):
    def __init__(self, seed, nodes, **options):
        super().__init__(seed, nodes, counting=True, **options)

    @classmethod
    def line(cls, seed, nodes, tracks=None):
        fleet = cls(seed, 0, join=())
        for place in range(nodes):
            fleet.start(peers=[address(place - 1)] * bool(place), layout=tracks)
        return fleet

    def agent(self, place):
        return self.nodes[place].program.agent

    def set_tracks(self, place, *tracks, **options):
        self.nodes[place].program.set_tracks(layout(*tracks, **options))
        self.network.wake(self.nodes[place])

    def shown(self, place):
        agent = self.agent(place)
        return dict(zip((track.name for track in agent.role.layout.tracks), agent.announced, strict=False))

    def truth(self, place):
        return {track.name: TRUTHS[track.quantity]([*self.nodes]) for track in self.agent(place).role.layout.tracks}

    def right(self):
        return all(self.shown(place) == self.truth(place) for place in self.nodes)

    def settle(self, limit=40):
        assert self.seconds_until(lambda: len(self.trusted()) == len(self.nodes), limit) is not None
        self.told()
        return self

    def told(self):
        """What each node has told its user since the last call, if anything."""
        told = {place: [outputs for *_, outputs in self.agent(place).changes] for place in self.nodes}
        for place in self.nodes:
            self.agent(place).changes.clear()
        return {place: outputs for place, outputs in told.items() if outputs}

    def carried(self):
        """The parts that any node carries or declines."""
        listed = [contents_of(self.agent(place)._state) for place in self.nodes]
        return {key for each in listed for key in (*each.recipes, *each.declined)}

    def wanted(self):
        return {part.key for place in self.nodes for part in self.agent(place).role.layout.parts}

    def traffic(self, seconds):
        """The bytes of each kind of message. A Packed counts as a Frame."""
        sent, send = {}, self.network._send

        def counted(wire_, data):
            kind = kind_of(data)
            sent[kind] = sent.get(kind, 0) + len(data)
            send(wire_, data)

        self.network._send = counted
        self.wait(seconds)
        del self.network._send
        return sent

    def ask(self, place, table, conn=b"asker"):
        node = self.nodes[place].program
        node.receive(
            conn, wire.encode(wire.Query(table if isinstance(table, str) else json.dumps(table))), self.network.now
        )
        reply = node.out.actions.pop()
        assert reply == Send((conn,), reply.data)
        self.network.wake(self.nodes[place])
        return json.loads(wire.decode(reply.data).json)

    def query(self, place, table, limit=30):
        """The last answer, and the seconds that it took. The asker then falls silent."""
        began = self.network.now
        while (answer := self.ask(place, table)).get("waits_for") and self.network.now < began + limit:
            self.wait(0.1)
        return answer, self.network.now - began
