"""From a file to its text, whatever the compression, the encoding and the line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from pathlib import Path
from typing import NamedTuple

from floodmark_node.errors import InputError
from floodmark_node.io.console import printable
from floodmark_node.limits import MAX_BYTES, MAX_LINES

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook, or one with a password. Save it as .xlsx or CSV"),
    (b"PK\x03\x04", "a zip archive. Unpack it, and name the file inside"),
    (b"7z\xbc\xaf", "a 7z archive. Unpack it, and name the file inside"),
    (b"Rar!\x1a", "a RAR archive. Unpack it, and name the file inside"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard. Unpack it with unzstd"),
    (b"SQLite format 3", "a database. Export it as CSV"),
    (b"\x93NUMPY", "a numpy array. Write it with numpy.savetxt"),
    (b"MATLAB 5.0 MAT-file", "a MAT-file. Write it with writematrix"),
    (b"\x89HDF", "an HDF5 or NetCDF file. Export it as CSV"),
    (b"PAR1\x15", "a Parquet file. Export it as CSV"),
    (b"%PDF", "a PDF document. Export the data as text"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)""")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-~\x80-\xff]{0,60}")
# Other code pages form valid UTF-8 now and then by chance, but in the midst of bytes that are not.
_RUN_WITH_STRAY = re.compile(r"[\udc80-\udcff][^\x00-\x7f]|[^\x00-\x7f][\udc80-\udcff]")
_FENCED = re.compile(r"\s*+```\w*+(?=\n)")


class Text(NamedTuple):
    content: str
    notices: tuple[str, ...] = ()


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's content, decompressed if it is gzip, bzip2 or xz."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        with path.open("rb") as file:
            data = _at_most(file, path, limit, path.stat().st_size)
        if data.startswith(b"\x1f\x8b"):
            return _at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), path, limit)
        if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
            return _at_most(bz2.BZ2File(io.BytesIO(data)), path, limit)
        if data.startswith(b"\xfd7zXZ"):
            return _at_most(lzma.LZMAFile(io.BytesIO(data)), path, limit)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path and its permissions.") from None
        raise InputError(f"{path}: the file is damaged or cut short ({error}). Get a new copy.") from None
    return data


def _at_most(file: io.BufferedIOBase, path: Path, limit: int, stated: int = 0) -> bytes:
    chunks: list[bytes] = []
    size = 0
    while max(size, stated) <= limit:
        if not (chunk := file.read(2**20)):
            return b"".join(chunks)
        chunks.append(chunk)
        size += len(chunk)
    raise InputError(f"{path}: it holds more than {limit // 2**20} MiB, which is the limit. Use a part of it.")


def decode(data: bytes, place: str, encoding: str | None = None) -> Text:
    """The text, whose lines end in a line feed alone."""
    for magic, what in _NOT_TEXT:
        if data.startswith(magic):
            raise InputError(f"{place}: this is {what}.")
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        raise InputError(f"{place}: this is a tar archive. Unpack it, and name a file inside, or join them with cat.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    if encoding is None and b"\0" in data.rstrip(b"\0"):
        raise _not_text(data.decode("latin-1"), place)
    notices: tuple[str, ...] = ()
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{place}: the file is not valid {encoding} ({error}). Save it as UTF-8.") from None
        text, notices = _legacy(data, place)
    # A logger that loses power leaves zeros at the end, and DOS programs end a file with Ctrl-Z.
    text = text.rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise _not_text(text, place)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{place}: it has more than {MAX_LINES:,} lines, which is the limit. Use a part of it.")
    # Files joined end to end have a mark at each seam; macOS stores accents apart from their letters.
    text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    if (fence := _FENCED.match(text)) and text.rstrip().endswith("\n```"):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return Text(text, notices)


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _not_text(text: str, place: str) -> InputError:
    line = line_at(text, text.index("\0"))
    return InputError(f"{place}: line {line} has a zero byte, so this is not a text file. Save it as UTF-8 text.")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _legacy(data: bytes, place: str) -> Text:
    """Text that is not UTF-8. No byte says which code page it is, so a guess is always shown to the user."""
    if declared := _DECLARED.match(data):
        try:
            return Text(data.decode(declared[1].decode()))
        except (LookupError, ValueError):
            pass
    text = data.decode("utf-8", "surrogateescape")
    if not data.decode("utf-8", "ignore").isascii() and not _RUN_WITH_STRAY.search(text):
        page = "UTF-8 with some cp1252"
        text = text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})
    else:
        page = _code_page(data)
        text = data.decode(page, "replace")
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[: 2**20])
    result = f', which gives "{printable(example[0])}"' if example else ""
    advice = "If that is wrong, save it as UTF-8, or set encoding where a scenario names it."
    return Text(text, (f"{place}: this is not UTF-8, so it was read as {page}{result}. {advice}",))


def _code_page(data: bytes) -> str:
    words = _FOREIGN_WORD.findall(data[: 2**22])[:2000]
    # Western text has an accent here and there. Statistics on so few letters go wrong more often than this rule.
    if not any(re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9][a-z]", word) for word in words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
