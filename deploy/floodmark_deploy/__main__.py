"""The entry point. It imports next to nothing, so that each command pays only for what it uses."""

import sys

# The small install may have replaced `floodmark_node`, so this cannot come from there. A test holds the two equal.
_RELEASE = "0.4.0"


def _is_node() -> bool:
    return sys.argv[1:2] == ["node"]


def _command() -> None:
    if _is_node():  # it runs for months on a small device, and has no use for typer
        from floodmark_node.cli.options import node

        node(sys.argv[2:], prog_name="floodmark node")
    else:
        from floodmark_deploy.cli import app

        app(prog_name="floodmark")


def _install_trouble() -> str | None:
    """What is wrong with the installed `floodmark_node`, and the cure."""
    try:
        import floodmark_node

        if getattr(floodmark_node, "__version__", None) == _RELEASE:
            return None
    except ImportError:
        pass
    try:
        import floodmark_coordinator  # noqa: F401  (it finds the cause, and refuses to load)
    except ImportError as error:
        return str(error)
    return None


def _node_can_run() -> bool:
    """A node needs only `floodmark_node`, so one of another release will do if it loads.

    It may not, since the files that only this release has are left among its own.
    """
    try:
        import floodmark_node.cli.options
        import floodmark_node.cli.serve
        import floodmark_node.cli.terminal  # noqa: F401
    except ImportError:
        return False
    return True


def main() -> None:
    if trouble := _install_trouble():
        if not (_is_node() and _node_can_run()):
            print(f"error: {trouble}", file=sys.stderr)
            sys.exit(2)
        print(f"warning: {trouble} Meanwhile this node runs floodmark-node's version.", file=sys.stderr)

    from floodmark_node.cli.terminal import run_command

    run_command(_command)


if __name__ == "__main__":
    main()
