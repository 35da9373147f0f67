"""The scenarios that need no file."""

from floodmark_coordinator.scenario.load import parse_scenario
from floodmark_coordinator.scenario.model import Scenario
from floodmark_coordinator.scenario.source import ScenarioSource
from floodmark_node.io.toml_text import parse_toml

_DEMO = """\
# Twelve thermometers in a building. The hottest one leaves with two others, and later comes back.
rounds = 100
seed = 1

[topology]
edges = [
    ["attic", "bedroom"], ["attic", "study"], ["bedroom", "study"], ["bedroom", "landing"], ["study", "landing"],
    ["landing", "hall"], ["hall", "lounge"], ["hall", "kitchen"], ["hall", "porch"], ["lounge", "kitchen"],
    ["kitchen", "pantry"], ["pantry", "cellar"], ["cellar", "boiler"], ["boiler", "garage"], ["garage", "porch"],
]

[[signal]]
name = "temperature"
generator = "points"

[signal.points]
attic = [[0, 24.0], [20, 25.0], [99, 23.5]]
bedroom = [[0, 19.0], [99, 20.0]]
boiler = [[0, 30.0], [20, 31.0], [70, 31.0], [85, 32.5]]
cellar = [[0, 12.5], [15, 12.0]]
garage = [[0, 14.0], [99, 15.0]]
hall = [[0, 18.5], [99, 19.5]]
kitchen = [[0, 21.0], [40, 23.0], [55, 24.5], [99, 24.5]]
landing = [[0, 19.5], [99, 20.5]]
lounge = [[0, 21.5], [99, 22.0]]
pantry = [[0, 16.0], [99, 16.5]]
porch = [[0, 13.0], [99, 16.0]]
study = [[0, 20.5], [99, 21.5]]

[[event]]
round = 35
leave = ["boiler", "attic", "garage"]

[[event]]
round = 70
join = ["boiler", "garage"]
"""


def demo_source() -> ScenarioSource:
    """What `run` and `simulate` do when they are given no scenario."""
    return ScenarioSource("demo", parse_toml(_DEMO, "demo"), written=_DEMO)


def demo_scenario() -> Scenario:
    return demo_source().scenario()


def open_scenario(*, seed: int | None = None) -> Scenario:
    """What `coordinator` does when it is given no scenario: admit whoever registers, until stopped."""
    return parse_scenario("[topology]\nopen = true\n", title="open fleet", seed=seed)
