"""Making sure that `floodmark_node` is of this release. The small install owns the same files, and may replace them.

So this module can rely on nothing in that package, and has the version a second time. A test holds the two equal.
"""

import sys

_RELEASE = "0.4.0"


def require_same_release() -> None:
    """Raises an ImportError that names the cause and the cure."""
    try:
        import floodmark_node
    except ModuleNotFoundError as error:
        if error.name != "floodmark_node":
            raise
        is_there = False
    else:
        is_there = getattr(floodmark_node, "__file__", None) is not None  # a folder of leftovers imports too
    if not is_there:
        raise ImportError(
            f"floodmark {_RELEASE} in {sys.prefix} has lost its package floodmark_node, as happens when floodmark-node "
            "is uninstalled, since they share files. Install floodmark again, with `pip install --force-reinstall`."
        )
    # Not pip's records, which outlast the files, nor `version.py`, which 0.1.0 lacks and so leaves in place.
    found = getattr(floodmark_node, "__version__", "0.1.0")
    if found != _RELEASE:
        raise ImportError(
            f"floodmark {_RELEASE} and floodmark-node {found} are both installed in {sys.prefix}, and share files. "
            "Run `pip uninstall floodmark floodmark-node` there, then install one of them, or both of one version."
        )
