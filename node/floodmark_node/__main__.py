"""The entry point of `floodmark-node`."""

from floodmark_node.cli.options import node
from floodmark_node.cli.terminal import run_command


def main() -> None:
    run_command(lambda: node(prog_name="floodmark-node"))


if __name__ == "__main__":
    main()
