"""Reading a database that lies where nothing can be written."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def connect_to_read(path: Path, mode: str, **options: Any) -> Iterator[sqlite3.Connection]:
    """One that was interrupted has a journal, which SQLite can read only by writing beside it. Then it gets a copy."""
    with ExitStack() as stack:
        db = stack.enter_context(
            closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True, **options))
        )
        try:
            db.execute("PRAGMA schema_version").fetchone()
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
                raise
            try:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="floodmark-")))
                for file in (path.with_name(path.name + ending) for ending in ("", "-wal", "-journal")):
                    if file.exists():
                        shutil.copyfile(file, folder / file.name)
            except OSError:
                raise error from None
            db = stack.enter_context(closing(sqlite3.connect(folder / path.name, **options)))
        yield db
