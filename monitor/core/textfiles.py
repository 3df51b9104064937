"""The one place where a user's file becomes text: decompression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from monitor.core.errors import InputError

MAX_BYTES = 500_000_000

_MAX_LINE_BYTES = 10_000_000
_MAX_DOCUMENT_LINE_BYTES = 200_000_000
"""JSON and XML are often written as one line."""
_CHUNK_BYTES = 1_000_000
_ZIP = rb"PK\x03\x04"
_DOCUMENT = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*[{\[<]")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = {
    "cp932": "Shift JIS",
    "euc_jp": "EUC-JP",
    "cp950": "Big5",
    "gb18030": "GB 18030",
    "cp949": "EUC-KR",
    "cp1251": "Windows-1251",
    "cp1253": "Windows-1253",
    "cp1254": "Windows-1254",
    "cp850": "DOS Latin 1",
    "mac_roman": "Mac Roman",
}
_JUDGED_BYTES = 20_000
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)["']""", re.IGNORECASE)
_SPREADSHEET = "is a spreadsheet or an office document; save it as CSV"


def read_text(
    path: Path | str,
    warn: Callable[[str], None] | None = None,
    max_bytes: int = MAX_BYTES,
    strict: bool = True,
    merit: Callable[[str], int] | None = None,
) -> str:
    """Return the text of a file, plain or compressed; see `decode_text`."""
    try:
        with Path(path).open("rb") as file:
            if Path(path).stat().st_size > max_bytes:
                raise _too_large(str(path), max_bytes)
            content = _read_limited(file, str(path), max_bytes)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return decode_text(content, str(path), warn, max_bytes, strict, merit)


def decode_text(
    content: bytes,
    name: str,
    warn: Callable[[str], None] | None = None,
    max_bytes: int = MAX_BYTES,
    strict: bool = True,
    merit: Callable[[str], int] | None = None,
) -> str:
    """Return the text: gzip, bzip2, xz or zip undone, decoded, and every line ended with a plain newline.

    Text in a legacy code page does not say which. Without `warn` it is refused. With it, it is read in the
    code page to whose reading of its start `merit` gives the most, or else as Windows-1252, and `warn` is
    told. Unless `strict`, bytes that are no text become U+FFFD.
    """
    # Twice, as a server may compress a compressed file.
    for _ in range(2):
        content = _decompress(content, name, max_bytes)
        if len(content) > max_bytes:
            raise _too_large(name, max_bytes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} {_SPREADSHEET}")
    text = _decode(content, name, warn, strict, merit).rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        if strict:
            raise InputError(f"{name} is not a text file")
        text = text.replace("\x00", "\ufffd")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _too_large(name: str, max_bytes: int) -> InputError:
    return InputError(f"{name} holds more than the limit of {max_bytes / 1e6:g} MB")


def _read_limited(file: IO[bytes], name: str, max_bytes: int) -> bytes:
    """Stops as soon as the file, or one line of it, passes its limit."""
    chunk, content, line_bytes = file.read(_CHUNK_BYTES), io.BytesIO(), 0
    max_line_bytes = _MAX_DOCUMENT_LINE_BYTES if _DOCUMENT.match(chunk) else _MAX_LINE_BYTES
    if any(re.match(magic, chunk) for magic in (_ZIP, *_OPENERS)):
        max_line_bytes = max_bytes
    while chunk:
        if content.tell() + len(chunk) > max_bytes:
            raise _too_large(name, max_bytes)
        ends = [at for end in b"\n\r" for at in (chunk.find(end), chunk.rfind(end)) if at >= 0]
        line_bytes += min(ends, default=len(chunk))
        if line_bytes > max_line_bytes:
            line = max(map(content.getvalue().count, b"\n\r")) + 1
            raise InputError(
                f"{name}, line {line}: it is longer than the limit of {max_line_bytes / 1e6:g} MB"
            )
        line_bytes = len(chunk) - max(ends) - 1 if ends else line_bytes
        content.write(chunk)
        chunk = file.read(_CHUNK_BYTES)
    return content.getvalue()


def _decompress(content: bytes, name: str, max_bytes: int) -> bytes:
    try:
        if re.match(_ZIP, content):
            return _only_member(content, name, max_bytes)
        for magic, opener in _OPENERS.items():
            if re.match(magic, content):
                with opener(io.BytesIO(content)) as file:
                    return _read_limited(file, name, max_bytes)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot decompress {name}; it may be damaged or cut short ({error})") from None
    return content


def _only_member(content: bytes, name: str, max_bytes: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.namelist() if not re.search(r"/$|__MACOSX|\.DS_", member)]
        if {"[Content_Types].xml", "mimetype"} & set(members):
            raise InputError(f"{name} {_SPREADSHEET}")
        if len(members) != 1:
            raise InputError(f"{name} holds {len(members)} files; unpack it and name the one to read")
        with archive.open(members[0]) as file:
            return _read_limited(file, name, max_bytes)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 3 and min(even_zeros, odd_zeros) <= len(head) / 50:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    declared = _XML_ENCODING.match(head)
    return declared[1].decode() if declared else "utf-8"


def _decode(
    content: bytes,
    name: str,
    warn: Callable[[str], None] | None,
    strict: bool,
    merit: Callable[[str], int] | None,
) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding, "strict" if strict or encoding == "utf-8" else "replace")
    except LookupError:
        raise InputError(f"{name} declares the unknown encoding {encoding}") from None
    except UnicodeError as error:
        if strict and encoding == "utf-8" and b"\x00" in content:
            raise InputError(f"{name} is not a text file") from None
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"{name}, line {line}: the text is not {encoding.upper()}"
    if warn is None or encoding != "utf-8":
        raise InputError(f"{problem}; save the file as UTF-8")
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    start = content[:_JUDGED_BYTES]
    readings = {"": start.decode(errors="surrogateescape").translate(strays)}
    readings |= {page: start.decode(page, "replace") for page in _CODE_PAGES if merit}
    if merit and (page := max(readings, key=lambda page: merit(readings[page]))):
        warn(f"{problem}; read as {_CODE_PAGES[page]}")
        return content.decode(page, "replace")
    warn(f"{problem}; read as Windows-1252, so accented names may be wrong")
    return content.decode(errors="surrogateescape").translate(strays)
