"""The commands beside `node` that both installs have. Each imports its work only when it runs."""

from pathlib import Path

import click

from floodmark_node.cli.terminal import HELP_OPTIONS, KEY_HELP, key_files

_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_key = click.option("--key", metavar="FILE", multiple=True, help=KEY_HELP)


@click.command(context_settings=HELP_OPTIONS)
@click.argument("address", metavar="ADDR")
@_json
@_key
def status(address: str, as_json: bool, key: tuple[str, ...]) -> None:
    """Show the estimates and links of a fleet or of one node. ADDR is that of a coordinator or a node."""
    from floodmark_node.cli.status import show

    show(address, key_files(key), as_json)


@click.command(context_settings=HELP_OPTIONS)
@click.argument("address", metavar="ADDR")
@click.argument("quantity")
@click.argument("settings", metavar="[KEY=VALUE]...", nargs=-1)
@_json
@_key
@click.option("--timeout", metavar="SECONDS", default=30.0, help="How long the answer may take to settle. Default 30.")
def query(
    address: str, quantity: str, settings: tuple[str, ...], as_json: bool, key: tuple[str, ...], timeout: float
) -> None:
    """Ask a fleet one question, through any of its nodes.

    The keys are those of a track, as in: query ADDR quantile q=0.9 signal=watts
    """
    from floodmark_node.cli.query import run

    run(address, quantity, settings, key_files(key), as_json, timeout)


@click.command(context_settings=HELP_OPTIONS)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def keygen(folder: Path) -> None:
    """Write DIR/node.key and DIR/coordinator.key for a new fleet."""
    from floodmark_node.io import keys

    print(*keys.generate(folder), sep="\n")


COMMANDS = {str(command.name): command for command in (status, query, keygen)}
