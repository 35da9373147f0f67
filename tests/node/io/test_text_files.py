import bz2
import gzip
import lzma

import pytest

from floodmark_node.errors import InputError
from floodmark_node.io.text_files import decode, read_bytes


def read_text(path):
    return decode(read_bytes(path), str(path)).content


TEXT = "Zürich,Genève\nBern,Chur\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        *(pack(TEXT.encode("utf-16")) for pack in (gzip.compress, bz2.compress, lzma.compress)),
        TEXT.replace("ü", "u\u0308").encode(),
        TEXT.encode().replace("è".encode(), b"\xe8"),
        TEXT.encode() + b"\0" * 512,
    ],
    ids=lambda data: data[:4].hex(),
)
def test_the_same_text_however_it_was_saved(write, data):
    assert read_text(write(data)) == TEXT


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Zürich Genève", "cp1252"),
        ("Москва Новосибирск Екатеринбург", "cp1251"),
        ("東京タワー 大阪のセンサー", "cp932"),
    ],
)
def test_a_guessed_code_page_is_shown(text, page):
    decoded = decode(text.encode(page), "f")
    assert decoded.content == text
    assert page in decoded.notices[0] and text.split()[0] in decoded.notices[0]


def test_a_stated_encoding_needs_no_guess():
    assert decode("Łódź".encode("cp1250"), "f", "cp1250") == ("Łódź", ())
    declared = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert decode(declared.encode("iso-8859-2"), "f") == (declared, ())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"1 2\n" * 1000)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old Excel"),
        (b"a\nb\n\x89PNG\0\x01", "line 3 has a zero byte"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=range(4),
)
def test_what_is_not_text_is_refused(write, data, message):
    with pytest.raises(InputError, match=message):
        read_text(write(data))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "nothing")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_the_size_limit_holds_after_decompression(write, pack):
    assert len(read_bytes(write(pack(bytes(2**20))), limit=2**20)) == 2**20
    with pytest.raises(InputError, match="more than 1 MiB"):
        read_bytes(write(pack(bytes(2**20 + 1))), limit=2**20)
