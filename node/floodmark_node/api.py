"""A node inside another program."""

import logging
import os
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from math import nan
from typing import Any, NamedTuple, Self

import numpy as np

from floodmark_node.errors import BrokeOff, FloodmarkError, InputError
from floodmark_node.io import keys
from floodmark_node.io.background_queue import BackgroundQueue
from floodmark_node.io.paths import given_path
from floodmark_node.io.plugins import Plugin, load_plugins
from floodmark_node.io.service import Service, Update
from floodmark_node.io.settings import Settings
from floodmark_node.limits import MAX_READING
from floodmark_node.track import Track
from floodmark_node.tracks.layout import Layout
from floodmark_node.tracks.precision import Precision
from floodmark_node.tracks.standalone import named_signals, standalone_layout

Estimates = Mapping[str, float | None]
KeyFile = str | os.PathLike[str]

_log = logging.getLogger("floodmark")


def _plain(value: Any) -> Any:
    """A numpy scalar as the Python value that it stands for."""
    return value.item() if isinstance(value, np.generic) else value


class _Shown(NamedTuple):
    tracks: Sequence[Track]
    estimates: Estimates

    def of(self, tracks: Sequence[Track]) -> dict[str, float | None]:
        """A name that has been given to another track has no estimate yet."""
        shown = {track.name: track for track in self.tracks}
        return {
            track.name: self.estimates.get(track.name) if shown.get(track.name) == track else None for track in tracks
        }


class Node:
    """A node that runs in a background thread from the moment it is made. Any thread may use it.

    The arguments are the options of `floodmark node`; `tracks` takes `[[track]]` tables as dictionaries, and
    `plugins` takes `Protocol` classes or the files that hold them. `key` is a file, or a list of them.
    `on_change` gets the estimates whenever one changes, in a thread of its own: a slow callback delays only itself.
    `signals` names those that it has readings for, if other nodes' tracks need more than its own do.
    Warnings go to the logger "floodmark". A wrong argument raises FloodmarkError, and so does any use after a fork.
    """

    def __init__(
        self,
        *,
        listen: str | None = None,
        peers: Sequence[str] = (),
        join: Sequence[str] = (),
        degree: int | None = None,
        fleet: str | None = None,
        coordinator: str | None = None,
        advertise: str | None = None,
        name: str | None = None,
        key: KeyFile | Sequence[KeyFile] | None = None,
        insecure: bool = False,
        tracks: Sequence[Mapping[str, Any]] = (),
        period: float | None = None,
        timeout: float | None = None,
        expire: float | None = None,
        expect: int | None = None,
        on_change: Callable[[Estimates], object] | None = None,
        plugins: Sequence[Plugin] = (),
        signals: Sequence[str] = (),
    ) -> None:
        if coordinator and (tracks or signals):
            given = "tracks" if tracks else "signals"
            raise InputError(f"{given} are for a node without a coordinator, which supplies them. Remove one.")
        self._plugins = loaded = load_plugins([plugins] if isinstance(plugins, str | os.PathLike | type) else plugins)
        self._layout = (
            None if coordinator else self._layout_of(tracks, [signals] if isinstance(signals, str) else signals)
        )
        key_files = [] if not key else [key] if isinstance(key, str | os.PathLike) else key
        settings = Settings(
            listen=listen,
            peers=peers,
            join=join,
            degree=_plain(degree),
            fleet=fleet,
            coordinator=coordinator,
            advertise=advertise,
            name=name,
            keys=keys.load_all([*map(given_path, key_files)], "node"),
            insecure=insecure,
            layout=self._layout,
            period=_plain(period),
            timeout=_plain(timeout),
            expire=_plain(expire),
            expect=_plain(expect),
            plugins=loaded,
        )
        self._shown = _Shown(self._layout.tracks if self._layout else (), {})
        self._failure: FloodmarkError | None = None
        self._closed = False
        self._pid = os.getpid()
        self._on_change = on_change
        self._changes: BackgroundQueue[Estimates] = BackgroundQueue(self._call_back)
        self._warnings: BackgroundQueue[str] = BackgroundQueue(_log.warning)
        self._service = Service(settings, self._warnings.post)
        self._service.on_update = self._update
        self._service.on_ready = self._ready
        self._thread = threading.Thread(target=self._run, name="floodmark-node", daemon=True)
        self._thread.start()

    @property
    def address(self) -> str:
        """Where the node listens, with the port that the system chose."""
        return str(self._service.address)

    def set_reading(self, value: float | None, signal: str | None = None) -> None:
        """Offer a reading for a signal, by default the first. None withdraws it. NaN or infinity is skipped."""
        self._require_running()
        layout = self._service.wanted or self._layout
        signals = layout.signals if layout else None
        if signals is not None and signal is not None and signal not in signals:
            raise InputError(f'there is no signal "{signal}". The signals are: {", ".join(signals) or "none"}.')
        readings = self._service.readings
        if value is None or abs(value) <= MAX_READING:
            readings.put(signal, nan if value is None else float(value))
        else:
            readings.complain("garbage", f"the reading {value} is not a finite number. Such readings are skipped.")

    def set_peers(self, addresses: Sequence[str]) -> None:
        """Replace the `peers`. Links to those that stay are untouched, as are links that other nodes have dialled."""
        self._require_running()
        self._service.set_peers(addresses)

    def set_tracks(self, tracks: Sequence[Mapping[str, Any]]) -> None:
        """Replace the `tracks`. A new one has no estimate until the fleet has taken it up."""
        self._require_running()
        if self._service.wanted is None:
            raise InputError("set_tracks is for a node without a coordinator, which supplies the tracks.")
        self._service.set_tracks(self._layout_of(tracks, self._service.wanted.signals))

    def estimates(self) -> dict[str, float | None]:
        """Each track's latest estimate, or None. Empty until a coordinator has supplied the tracks."""
        self._require_sound()
        return self._estimates()

    def detail(self) -> dict[str, Any]:
        """How far the estimates can be trusted: `ready`, `problem`, `quorum`, and more for each of the `tracks`."""
        self._require_sound()
        detail, shown = self._service.detail(), self._shown.tracks
        if wanted := self._service.wanted:
            new = frozenset(
                track.name for track in wanted.tracks if track not in shown or track.name not in detail.tracks
            )
            tracks = {t.name: Precision(False) if t.name in new else detail.tracks[t.name] for t in wanted.tracks}
            detail = detail._replace(tracks=tracks, spreading=detail.spreading | new, partial=detail.partial - new)
        return detail.public()

    def close(self) -> None:
        """Say goodbye to the neighbours and the coordinator, and stop. Closing twice, or after a fork, is harmless."""
        if os.getpid() != self._pid:
            return
        self._closed = True
        self._service.stop()
        self._thread.join(timeout=30)
        self._changes.close()
        self._warnings.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _layout_of(self, tracks: Sequence[Mapping[str, Any]], signals: Sequence[str]) -> Layout:
        if not (isinstance(tracks, Collection) and all(isinstance(table, Mapping) for table in tracks)):
            raise InputError(f'tracks is {tracks!r:.80}. Give a list of dictionaries, such as [{{"quantity": "max"}}].')
        if not (isinstance(signals, Sequence) and all(isinstance(name, str) and name for name in signals)):
            raise InputError(f"signals is {signals!r:.80}. Give a list of names.")
        tables = [{key: _plain(value) for key, value in table.items()} for table in tracks]
        return standalone_layout(tables, named_signals(tables, signals), self._plugins)

    def _estimates(self) -> dict[str, float | None]:
        """Of the tracks that were last asked for, which the node may not show yet."""
        wanted, shown = self._service.wanted, self._shown
        return shown.of(wanted.tracks) if wanted else dict(shown.estimates)

    def _require_sound(self) -> None:
        if os.getpid() != self._pid:
            raise FloodmarkError(
                "this Node was made before a fork, and its thread runs only in the parent. Make one after the fork."
            )
        if self._failure:
            raise self._failure

    def _require_running(self) -> None:
        self._require_sound()
        if self._closed:
            raise FloodmarkError("the node is closed.")

    def _run(self) -> None:
        try:
            self._service.run()
        except Exception as error:  # whatever it was, the last estimates must not pass for live ones
            self._failure = error if isinstance(error, FloodmarkError) else BrokeOff(f"the node failed: {error!r}")
            if self._failure is not error:
                self._failure.__cause__ = error
            self._warnings.post(str(self._failure))

    def _ready(self, layout: Layout) -> None:
        self._layout = layout
        self._shown = _Shown(layout.tracks, self._shown.of(layout.tracks) if self._service.wanted else {})

    def _update(self, update: Update) -> None:
        self._shown = self._shown._replace(estimates=update.estimates)
        if self._on_change and update.changed:
            self._changes.post(self._estimates())

    def _call_back(self, estimates: Estimates) -> None:
        try:
            if self._on_change:
                self._on_change(estimates)
        except Exception as error:
            self._service.readings.complain("callback", f"on_change raised {error!r}. It will still be called.")
