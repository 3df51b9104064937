import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from monitor.core.errors import InputError
from monitor.core.textfiles import decode_text, read_text

TEXT = "time,place\n2019-07-04,Valparaíso\n"


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, TEXT)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(compress(TEXT.encode("utf-16")) for compress in (gzip.compress, bz2.compress, lzma.compress)),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        zipped("a.csv", "__MACOSX/._a.csv"),
        TEXT.encode() + b"\x1a",
    ],
    ids=range(14),
)
def test_text_reads_the_same_however_it_was_saved(content):
    assert decode_text(content, "file") == TEXT


def test_a_legacy_code_page_is_guessed_only_with_a_warning():
    with pytest.raises(InputError, match="line 2"):
        decode_text(TEXT.encode("cp1252"), "file")
    warnings = []
    assert decode_text(TEXT.encode("cp1252") + TEXT.encode(), "file", warnings.append) == 2 * TEXT
    assert "Windows-1252" in warnings[0]


@pytest.mark.parametrize("pack", [bytes, lambda content: gzip.compress(content, 1)])
def test_a_line_past_its_limit_is_refused_by_number(tmp_path, pack):
    (tmp_path / "file").write_bytes(pack(b"time,mag\n" + b"1," * 6_000_000))
    with pytest.raises(InputError, match="line 2: it is longer than the limit of 10 MB"):
        read_text(tmp_path / "file")


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Байкал</a>'
    assert decode_text(text.encode("cp1251"), "file") == text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (gzip.compress(b"0" * 100_000), "limit"),
        (b"0" * 2000, "limit"),
        (zipped("a.csv", "b.csv"), "2 files"),
        (zipped("[Content_Types].xml", "xl/workbook.xml"), "save it as CSV"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (None, "No such file"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, content, words):
    if content:
        (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_text(tmp_path / "file", max_bytes=1000)
