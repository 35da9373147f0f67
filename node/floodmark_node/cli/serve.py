"""`node`: one node, as a process of its own."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from floodmark_node.cli.lines import DETAIL_KEY, Lines
from floodmark_node.cli.own_tracks import own_layout, read_again
from floodmark_node.cli.terminal import on_stop, prints_aside
from floodmark_node.errors import FloodmarkError, InputError
from floodmark_node.io import keys
from floodmark_node.io.console import line_printer, printable
from floodmark_node.io.plugins import load_plugins
from floodmark_node.io.sensors.reader import SensorReader
from floodmark_node.io.sensors.sources import Source, parse_sources
from floodmark_node.io.service import Service
from floodmark_node.io.settings import Settings
from floodmark_node.spelling import nearest
from floodmark_node.tracks.layout import Layout


def serve(
    options: dict[str, Any],
    signals: Sequence[str],
    every: float | None,
    tracks: Path | None,
    key_files: Sequence[Path],
    as_json: bool,
    with_detail: bool,
    metrics: str | None,
    plugin_files: Sequence[Path],
) -> None:
    with prints_aside():
        plugins = load_plugins(plugin_files)
    # A command has spaces in it, so the variable is split at line ends and not, as for other options, at spaces.
    signals = signals or [line for line in os.environ.get("FLOODMARK_SIGNAL", "").splitlines() if line]
    sources = parse_sources(signals, every)
    if "coordinator" in options and tracks:
        raise InputError("--tracks is for a node without a coordinator, which supplies them. Remove one.")
    layout = None if "coordinator" in options else own_layout(tracks, sources, plugins)

    def check(layout: Layout) -> None:
        _match_signals(layout, sources)
        if as_json and with_detail and any(track.name == DETAIL_KEY for track in layout.tracks):
            raise InputError(f'--detail adds the key "{DETAIL_KEY}", which a track has as its name. Rename the track.')

    if layout:
        check(layout)
    settings = Settings(**options, layout=layout, plugins=plugins, keys=keys.load_all(key_files, "node"))

    if metrics:  # before the port opens: connections can use up the descriptors until the loop runs
        from floodmark_node.io.web.metrics import serve_metrics

    with prints_aside(), ExitStack() as stack:
        errors, results = (stack.enter_context(closing(line_printer(descriptor))) for descriptor in (2, 1))
        service = Service(settings, lambda text: errors.post("warning: " + printable(text)))

        def reload() -> None:
            if not (tracks and layout):
                return errors.post("warning: SIGHUP changes nothing, since this node has no --tracks to read again.")
            try:
                new = read_again(tracks, sources, plugins, layout.signals[0])
                check(new)
                service.set_tracks(new)
                said = f"read {tracks} again. The tracks are: {', '.join(track.name for track in new.tracks)}"
            except FloodmarkError as error:
                said = f"error: {error}".rstrip(".") + ". The tracks stay as they were."
            return errors.post(printable(said))

        stack.enter_context(on_stop(service.stop, lambda: service.soon("reload", reload)))
        for source in sources:
            reader = stack.enter_context(closing(SensorReader(source, service.readings, lambda: service.period)))
            service.watchers.append(reader.watch)
        service.on_ready = check
        service.on_update = Lines(results.post, as_json, with_detail).show
        said = [f"listening on {service.address}"]
        if metrics:
            web = serve_metrics(metrics, service, beyond_loopback=settings.insecure or bool(settings.keys))
            said.append(f"metrics at {stack.enter_context(closing(web)).url}/metrics")
        said += ["warning: " + printable(exposure) for exposure in map(keys.exposure, key_files) if exposure]
        errors.post("\n".join(said))
        try:
            service.run()
        finally:
            for reason, count in service.core.out.dropped.items():
                errors.post(f"dropped {count} frame{'s' * (count > 1)}: {reason}")


def _match_signals(layout: Layout, sources: list[Source]) -> None:
    for source in sources:
        if not layout.signals:
            raise InputError("--signal: the fleet has no signal. Remove --signal, or add a [[signal]] to the scenario.")
        if source.signal is not None and source.signal not in layout.signals:
            raise InputError(
                f'--signal: the fleet has no signal "{source.signal}". {nearest(source.signal, layout.signals)}'
            )
    if len({source.signal or layout.signals[0] for source in sources}) < len(sources):
        raise InputError(f'--signal: a source without a name is for "{layout.signals[0]}", which has two. Remove one.')
