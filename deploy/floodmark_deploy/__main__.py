"""The entry point. It imports next to nothing, so that each command pays only for what it uses."""

from floodmark_deploy.cli import app
from floodmark_node.cli.terminal import run_command


def main() -> None:
    run_command(lambda: app(prog_name="floodmark"))


if __name__ == "__main__":
    main()
