"""Paths that come from a Python program, where no shell has expanded them."""

import os
from pathlib import Path


def given_path(path: str | os.PathLike[str]) -> Path:
    """A leading ~ is the home folder, as in a scenario, unless something exists under that very name."""
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))
