"""`python -m benchmarks [PART ...]` prints the tables of docs/performance.md and docs/choosing.md."""

import argparse
import importlib
import os
import platform
from pathlib import Path

PARTS = (
    "rounds",
    "processes",
    "release",
    "simulation",
    "replay",
    "sweeps",
    "growth",
    "overheads",
    "membership",
    "loss",
    "idle",
    "joining",
    "device",
    "soak",
    "restarts",
    "protocols",
    "aggregates",
    "totals",
    "traffic",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run it on an otherwise idle machine.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - set(PARTS):
    parser.error(f"there is no part {', '.join(sorted(unknown))}. The parts are {', '.join(PARTS)}.")

models = [line.split(":")[1].strip() for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line]
print(f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for part in parts:
    module = importlib.import_module(f"benchmarks.{part}")
    print(f"\n## {part}\n\n{module.__doc__}", flush=True)
    module.main()
