"""Nodes that find their own links, on a fake network. The tests and the benchmarks share it."""

import random
from itertools import count

import networkx as nx

from floodmark_coordinator.simulate.network import FakeNetwork
from floodmark_node.core.agent import Role
from floodmark_node.core.joining.membership import Joining
from floodmark_node.core.node import NodeCore
from floodmark_node.tracks.standalone import standalone_layout

DEFAULTS = standalone_layout((), ())
# Where only the links matter, this costs next to nothing.
LIGHT = standalone_layout([{"quantity": "max", "max_diameter": 1}], ())


def address(place):
    return f"tcp://10.0.{place // 250}.{place % 250 + 1}:7000"


SEED = address(0)


def run_with_stalls(network, stalling, seconds):
    """`stalling` gives some hosts the seconds for which they stop, and for which they then run, over and over."""
    end = network.now + seconds
    while stalling and network.now < end:
        for host, (stopped, running) in stalling.items():
            if network.now % (stopped + running) < stopped:
                network.pause(host)
            elif host.held is not None:
                network.resume(host)
        network.run_until(min(end, network.now + 0.025))
    network.run_until(end)


class Joined:
    """Every node has the same `join`, but for those that `start` gives another."""

    def __init__(
        self, seed, nodes, *, within=0.0, join=(SEED,), degree=4, counting=False, delay=(0.001, 0.02), expect=None
    ):
        self.rng = random.Random(seed)
        self.network = FakeNetwork(self.rng, delay=delay)
        self.join, self.degree, self.counting, self.expect = join, degree, counting, expect
        self.nodes, self.side, self.stalling, self.most_links = {}, set(), {}, 0
        self.network.reachable = lambda a, b: (a.address in self.side) == (b.address in self.side)
        self.network.after_turn = self._note_links
        self.layout = DEFAULTS if counting else LIGHT
        self._places = count()
        for _ in range(nodes):
            self.start()
            self.wait(within / nodes)

    def _note_links(self, host):
        self.most_links = max(self.most_links, len(host.program.standalone.membership.links))

    def start(self, place=None, *, join=None, peers=(), fleet=b"", at=None, period=None, layout=None, **joining):
        place = next(self._places) if place is None else place
        period = period or (0.1 if self.counting else 60.0)
        role = Role(layout or self.layout, fleet, self.rng.getrandbits(60), self.rng.getrandbits(60), period, 3.5)
        node, own = NodeCore(lambda: 0.0), at or address(place)
        joining = Joining(self.join if join is None else join, self.degree, own, **joining)
        node.assess_trust(self.expect)
        node.stand_alone(role, peers, self.network.now, joining)
        node.set_readings({None: float(place) if self.counting else 0.0})
        self.nodes[place] = self.network.add(own, node)
        return node

    def kill(self, *places):
        for place in places:
            self.network.kill(self.nodes.pop(place))

    def freeze(self, *places):
        """For good. Their connections stay open, as after a power cut."""
        for place in places:
            self.network.pause(self.nodes.pop(place))

    def cut(self, places):
        self.side = {self.nodes[place].address for place in places}

    def wait(self, seconds):
        run_with_stalls(self.network, self.stalling, seconds)

    def seconds_until(self, condition, limit, step=0.1):
        """None if it does not hold within the limit."""
        began = self.network.now
        while not condition():
            if self.network.now - began >= limit:
                return None
            self.wait(step)
        return self.network.now - began

    def graph(self):
        """The links on which both ends can exchange states. It is read from the link tables, not the membership."""
        places = {host.program.agent.role.label: place for place, host in self.nodes.items()}
        ends = nx.DiGraph()
        ends.add_nodes_from(self.nodes)
        for place, host in self.nodes.items():
            others = (places[label] for label in host.program.agent.links.live() if label in places)
            ends.add_edges_from((place, other) for other in others if self.network.reachable(host, self.nodes[other]))
        return ends.to_undirected(reciprocal=True)

    def whole(self):
        return nx.is_connected(self.graph())

    def right(self):
        """Whether every node has told its user the true max, min and size."""
        truth = (max(self.nodes), min(self.nodes), len(self.nodes))
        return all(host.program.agent.announced == truth for host in self.nodes.values())

    def detail(self, place):
        return self.nodes[place].program.trust.detail

    def trusted(self):
        """The estimates of each running node that says "ready and settled"."""
        running = (place for place, host in self.nodes.items() if host.held is None and host.program.trust)
        sure = (place for place in running if self.detail(place).settled and not self.detail(place).problem)
        return {place: self.nodes[place].program.agent.announced for place in sure}

    def warnings(self):
        return [text for host in self.nodes.values() for text in host.program.out.warnings]
