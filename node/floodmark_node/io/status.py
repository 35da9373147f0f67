"""What a node says of itself to `floodmark status` and in its metrics. docs/fleets.md lists the keys."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from floodmark_node.core.agent import LinkEnd
from floodmark_node.core.node import NodeCore


def describe_node(
    core: NodeCore, ages: Mapping[str | None, float], host_of: Callable[[bytes], str | None]
) -> dict[str, Any]:
    def link(end: LinkEnd) -> dict[str, str | None]:
        host = (
            end.address.removeprefix("tcp://").rpartition(":")[0].strip("[]") if end.address else host_of(end.accepted)
        )
        return {"address": end.address, "host": host, "made_by": end.made_by}

    agent = core.agent
    tracks = [track.name for track in agent.role.layout.tracks] if agent else []
    signals = agent.role.layout.signals if agent else ()
    rounded = agent.role.layout.by_signal({name: round(age, 3) for name, age in ages.items()}) if agent else []
    return {
        "round": agent.round if agent and agent.outputs else None,
        "estimates": by_name(tracks, agent.announced if agent else ()),
        "readings": by_name(signals, agent.readings if agent else ()),
        "reading_ages": dict(zip(signals, rounded, strict=True)),
        "links": [*map(link, agent.link_ends())] if agent else [],
        "unreachable": agent.unreachable() if agent else [],
        "dropped_frames": core.out.dropped.total(),
    }


def by_name(names: Sequence[str], values: Sequence[float]) -> dict[str, float | None]:
    """None stands for NaN, and for all of them before there are any."""
    return dict.fromkeys(names) | {name: value for name, value in zip(names, values, strict=False) if value == value}
