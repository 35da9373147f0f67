"""The entry point of `floodmark-node`. Without the name of another command, it runs a node."""

import sys

from floodmark_node.cli.commands import COMMANDS
from floodmark_node.cli.options import node
from floodmark_node.cli.terminal import run_command


def main() -> None:
    name = sys.argv[1] if sys.argv[1:] else ""
    if name in COMMANDS:
        run_command(lambda: COMMANDS[name](sys.argv[2:], prog_name=f"floodmark-node {name}"))
    else:
        node.epilog = f"The other commands are {', '.join(COMMANDS)}, as in: floodmark-node status --help"
        run_command(lambda: node(prog_name="floodmark-node"))


if __name__ == "__main__":
    main()
