"""The options of a node. They are written with click, because typer would not fit in the small install."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from floodmark_node.cli.terminal import HELP_OPTIONS, KEY_HELP, key_files
from floodmark_node.version import VERSION

_FILE = click.Path(path_type=Path)


def _setting(name: str, metavar: str | None, help: str, type: Any = str, many: bool = False) -> Callable[[Any], Any]:
    """An option that can also come from the environment. One without a metavar is a flag."""
    variable = "FLOODMARK_" + name.upper().replace("-", "_")
    kind = {"type": type, "metavar": metavar, "multiple": many} if metavar else {"is_flag": True}
    return click.option(f"--{name}", envvar=variable, show_envvar=True, help=help, **kind)


def _version(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        print(context.command_path.split()[0], VERSION)
        context.exit()


@click.command(context_settings=HELP_OPTIONS)
@_setting("listen", "ADDR", "Where to listen for neighbours.")
@_setting("join", "ADDR", "Any member, or a name for several, through which to find the fleet. Repeatable.", many=True)
@_setting("degree", "N", "With --join: the number of links to keep. Default 4.", int)
@_setting("peer", "ADDR", "A fixed neighbour, without a coordinator. Repeatable.", many=True)
@_setting("fleet", "NAME", "Without a coordinator: link only with nodes that have this name too.")
@_setting("coordinator", "ADDR", "The coordinator to register with.")
@_setting("name", "NAME", "The node's name at the coordinator.")
@_setting("advertise", "HOST[:PORT]", "The address that neighbours should dial.")
@click.option(
    "--signal",
    metavar="[NAME=]SOURCE",
    multiple=True,
    help="A number, stdin, file:PATH, cmd:COMMAND or poll:COMMAND. Repeatable.  "
    "[env var: FLOODMARK_SIGNAL, one a line]",
)
@_setting("every", "SECONDS", "How often to run poll:COMMAND. Default 1.", float)
@_setting("expire", "SECONDS", "Withdraw a reading that is this old.", float)
@_setting("json", None, "Print a JSON line whenever an estimate changes.")
@_setting("detail", None, "Say in each line how far it can be trusted, and print one when that changes.")
@_setting("expect", "N", "The size that the fleet should have. The node is ready only while it counts over half.", int)
@_setting("tracks", "FILE", "Without a coordinator: a TOML file of [[track]] tables. SIGHUP reads it again.", _FILE)
@_setting("period", "SECONDS", "Without a coordinator: a round. Default 0.1.", float)
@_setting("timeout", "SECONDS", "Without a coordinator: the silence that ends a link. Default 3.5.", float)
@_setting("hold-rows", "N", "Log rows to hold while the coordinator is away. Default 100000.", int)
@_setting("metrics", "ADDR", "Serve /metrics, /healthz and /readyz, such as on 127.0.0.1:9100.")
@click.option("--key", metavar="FILE", multiple=True, help=KEY_HELP)
@_setting("insecure", None, "Allow listening beyond loopback without a key.")
@_setting("plugin", "FILE", "A Python file with a protocol of your own. Repeatable.", _FILE, many=True)
@click.option(
    "--version", is_flag=True, is_eager=True, expose_value=False, callback=_version, help="Print the version."
)
def node(
    signal: tuple[str, ...],
    every: float | None,
    tracks: Path | None,
    key: tuple[str, ...],
    json: bool,
    detail: bool,
    metrics: str | None,
    plugin: tuple[Path, ...],
    peer: tuple[str, ...],
    **settings: Any,
) -> None:
    """Run one node: in a fleet that it joins, with fixed peers, or with a coordinator."""
    from floodmark_node.cli.serve import serve

    given = {option: value for option, value in settings.items() if value is not None}
    serve(given | {"peers": peer}, signal, every, tracks, key_files(key), json, detail, metrics, plugin)
