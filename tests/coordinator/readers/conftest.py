from itertools import islice

import pytest

from floodmark_coordinator.scenario import parse_scenario


@pytest.fixture
def topology(write):
    """Loads a file under [topology], and gives its scenario."""

    def topology(content, keys="", name="data.txt", key="file"):
        path = write(content, name)
        rounds = "" if key in ("contacts", "trajectories") else "rounds = 1"
        return parse_scenario(f'{rounds}\n[topology]\n{key} = "{name}"\n{keys}', base=path.parent)

    return topology


@pytest.fixture
def links():
    """Each epoch's edges by name, as a set of strings such as "a-b"."""

    def links(scenario):
        return {e.start: {f"{scenario.names[a]}-{scenario.names[b]}" for a, b in e.edges} for e in scenario.epochs()}

    return links


@pytest.fixture
def readings(write):
    """Loads a file under [[signal]], and gives its rows, with None for no reading, and the warnings."""

    def readings(content, keys="", nodes=("a", "b", "c"), name="data.txt"):
        path = write(content, name)
        text = f'[topology]\nedges = []\nnodes = {list(nodes)}\n[[signal]]\nfile = "{name}"\n{keys}'
        scenario = parse_scenario(text, base=path.parent)
        rows = islice(scenario.signals[0].rows(), scenario.rounds)
        return [[x if x == x else None for x in row.tolist()] for row in rows], "\n".join(scenario.warnings)

    return readings
