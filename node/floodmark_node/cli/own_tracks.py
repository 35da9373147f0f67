"""The tracks and signals of a node without a coordinator: from `--tracks`, or else the default ones."""

from collections.abc import Sequence
from pathlib import Path

from floodmark_node.errors import InputError
from floodmark_node.io.sensors.sources import Source
from floodmark_node.spelling import nearest
from floodmark_node.track import DEFAULT_SIGNAL
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.registry import Plugins
from floodmark_node.tracks.standalone import standalone_layout, with_signals


def own_layout(path: Path | None, sources: Sequence[Source], plugins: Plugins) -> Layout:
    """Without a file: max and min of the first source, and size. Other sources are for the tracks of other nodes."""
    if path is None:
        return standalone_layout((), [source.signal or DEFAULT_SIGNAL for source in sources])
    layout = _from_file(path, plugins)
    given = [source.signal or layout.signals[0] for source in sources]
    spare = [name for name in given if name not in layout.signals]
    # A source that no track follows, beside a track that has no source, is most likely a slip of the pen.
    if spare and (idle := [track.signal for track in layout.tracks if track.signal and track.signal not in given]):
        raise InputError(
            f'--signal: {path} has no signal "{spare[0]}", and its signal "{idle[0]}" has no source. '
            f"{nearest(spare[0], layout.signals)} If that is as you meant, give each signal a [[signal]] table there."
        )
    return with_signals(layout, [*layout.signals, *spare])


def read_again(path: Path, sources: Sequence[Source], plugins: Plugins, first_signal: str) -> Layout:
    if path.exists() and not path.is_file():  # the node would stand still while it waits for a pipe
        raise InputError(f"{path} is not a regular file, so it cannot be read again.")
    layout = own_layout(path, sources, plugins)
    if layout.signals[0] != first_signal and any(source.signal is None for source in sources):
        raise InputError(
            f'{path}: the first signal is now "{layout.signals[0]}", and the --signal without a name gives '
            f'"{first_signal}". Put that first again, or restart the node.'
        )
    return layout


def _from_file(path: Path, plugins: Plugins) -> Layout:
    """It may be a whole scenario."""
    from floodmark_node.io.toml_text import parse_toml, read_toml_text

    document = parse_toml(read_toml_text(path).content, str(path))
    try:
        tables, signals = document.get("track"), document.get("signal", [])
        if not tables or not all(
            isinstance(t, list) and all(isinstance(i, dict) for i in t) for t in (tables, signals)
        ):
            raise InputError("there are no [[track]] tables. Write one for each track, as in a scenario.")
        return standalone_layout(tables, [str(signal.get("name", DEFAULT_SIGNAL)) for signal in signals], plugins)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
