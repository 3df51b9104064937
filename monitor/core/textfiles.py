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

from monitor.core.errors import InputError

MAX_BYTES = 500_000_000

_OPENERS: dict[bytes, Callable[..., io.BufferedIOBase]] = {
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
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)["']""", re.IGNORECASE)
_SPREADSHEET = "is a spreadsheet or an office document; save it as CSV"


def read_text(path: Path | str, warn: Callable[[str], None] | None = None, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file, plain or compressed; see `decode_text`."""
    try:
        with Path(path).open("rb") as file:
            too_large = Path(path).stat().st_size > max_bytes
            content = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large:
        raise _too_large(str(path), max_bytes)
    return decode_text(content, str(path), warn, max_bytes)


def decode_text(
    content: bytes, name: str, warn: Callable[[str], None] | None = None, max_bytes: int = MAX_BYTES
) -> str:
    """Undo gzip, bzip2, xz or zip, decode, and end every line with a plain newline.

    Text in a legacy code page does not say which. With `warn` it is read as Windows-1252, and `warn` is
    told; without, it is refused.
    """
    # Twice, as a server may compress a compressed file.
    for _ in range(2):
        content = _decompress(content, name, max_bytes)
        if len(content) > max_bytes:
            raise _too_large(name, max_bytes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} {_SPREADSHEET}")
    text = _decode(content, name, warn).rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _too_large(name: str, max_bytes: int) -> InputError:
    return InputError(f"{name} holds more than the limit of {max_bytes / 1e6:g} MB")


def _decompress(content: bytes, name: str, max_bytes: int) -> bytes:
    try:
        if content.startswith(b"PK\x03\x04"):
            return _only_member(content, name, max_bytes)
        for magic, opener in _OPENERS.items():
            if re.match(magic, content):
                with opener(io.BytesIO(content)) as file:
                    return file.read(max_bytes + 1)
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
            return file.read(max_bytes + 1)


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


def _decode(content: bytes, name: str, warn: Callable[[str], None] | None) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"{name} declares the unknown encoding {encoding}") from None
    except UnicodeError as error:
        if encoding == "utf-8" and b"\x00" in content:
            raise InputError(f"{name} is not a text file") from None
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"{name}, line {line}: the text is not {encoding.upper()}"
    if warn is None or encoding != "utf-8":
        raise InputError(f"{problem}; save the file as UTF-8")
    warn(f"{problem}; read as Windows-1252, so accented names may be wrong")
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return content.decode(errors="surrogateescape").translate(strays)
