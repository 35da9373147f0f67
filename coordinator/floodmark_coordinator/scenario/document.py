"""What a scenario's document may hold, and writing one as text."""

from typing import Any

SETTINGS = ("rounds", "seed", "clock", "period", "timeout", "retain_rows")
TABLES = ("topology", "signal", "track", "event", "churn", "network")


def write_toml(document: dict[str, Any]) -> str:
    """What a file cannot hold, such as a networkx graph, is described in angle brackets."""
    import tomli_w

    def writable(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: writable(item) for key, item in value.items()}
        if isinstance(value, list):
            return [writable(item) for item in value]
        return value if isinstance(value, int | float | str) else f"<{value}>"

    return tomli_w.dumps(writable(document))
