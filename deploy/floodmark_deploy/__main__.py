"""The entry point. It imports next to nothing, so that each command pays only for what it uses."""

import sys

from floodmark_node.cli.terminal import run_command


def _command() -> None:
    if sys.argv[1:2] == ["node"]:  # it runs for months on a small device, and has no use for typer
        from floodmark_node.cli.options import node

        node(sys.argv[2:], prog_name="floodmark node")
    else:
        from floodmark_deploy.cli import app

        app(prog_name="floodmark")


def main() -> None:
    run_command(_command)


if __name__ == "__main__":
    main()
