"""Writing a file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from floodmark_node.errors import BrokeOff

_WAY_OUT = "Free some space or copy the run to a folder that you can write to, then run `floodmark report` on it."


def save(path: Path, content: bytes, way_out: str = _WAY_OUT) -> Path:
    """A failure leaves any earlier file of that name as it was."""
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        path.parent.mkdir(exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise BrokeOff(f"{path} cannot be written: {error.strerror}. {way_out}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return path
