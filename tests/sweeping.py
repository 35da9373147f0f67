"""Scenarios and a plug-in for the tests of sweeps."""

import csv

from tables import table

# Each `trouble` strikes in the first step. With a `gate`, it lasts only until that file exists.
TROUBLED = """
import ctypes, os, signal, time
from floodmark_node import Protocol

class Troubled(Protocol):
    name, quantity = "troubled", "max"

    def __init__(self, trouble="none", gate=""):
        self.trouble, self.gate = "none" if os.path.exists(gate) else trouble, gate

    def start(self, reading, rng):
        return reading

    def step(self, own, heard, reading):
        if self.trouble == "raise":
            raise ValueError("no good")
        if self.trouble == "exit":
            os._exit(7)
        if self.trouble == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.trouble == "hang":
            if self.gate:
                open(f"{self.gate}.{os.getpid()}", "w").close()
            ctypes.PyDLL(None).sleep(200)  # no other thread can run meanwhile
        if self.trouble == "slow":
            time.sleep(0.05)
        return max([own, *heard]) + (self.trouble == "lie")

    def read(self, state):
        return state

    def bound(self, diameter, largest_step):
        return diameter + 1, 0
"""


def troubled(folder):
    """The scenario's path and the plug-in's."""
    text = table("", rounds=10) + table("[topology]", generator="line", nodes=3)
    text += table("[[signal]]", generator="constant", values=[1, 2, 3])
    (folder / "s.toml").write_text(text + table("[[track]]", name="t", protocol="troubled", gate=str(folder / "gate")))
    (folder / "troubled.py").write_text(TROUBLED)
    return folder / "s.toml", folder / "troubled.py"


def read_table(folder, name="sweep.csv"):
    with (folder / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
