"""Scenarios: what a run is to do, read from TOML and validated before anything starts."""

from floodmark_coordinator.scenario.builtin import demo_scenario, open_scenario
from floodmark_coordinator.scenario.load import parse_scenario
from floodmark_coordinator.scenario.model import Epoch, Overlay, Scenario, Signal
from floodmark_coordinator.scenario.source import load_scenario

__all__ = [
    "Epoch",
    "Overlay",
    "Scenario",
    "Signal",
    "demo_scenario",
    "load_scenario",
    "open_scenario",
    "parse_scenario",
]
