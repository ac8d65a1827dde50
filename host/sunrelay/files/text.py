"""Turns a file into text, whatever encoding and line ends it was saved with."""

import os
import re
import unicodedata
from pathlib import Path

from sunrelay import limits
from sunrelay.errors import InputError

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_HEAD_BYTES = 400
_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a spreadsheet. Unpack it, or save it as CSV.",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook. Save it as CSV.",
    b"\x1f\x8b": "is compressed. Unpack it with gunzip.",
    b"{\\rtf": "is rich text. Save it as plain text.",
}
# Windows-1252 would accept these and garble them: UTF-8's mark or accents in a damaged file,
# and the runs of high bytes that Cyrillic or Chinese code pages have.
_NOT_WESTERN = re.compile(rb"^\xef\xbb\xbf|[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{4}")
_FENCED = re.compile(r"```\w*\n(.*\n)```\s*", re.DOTALL)  # copied with its Markdown
_BLOCK_BYTES = 1 << 20


def read_text(
    path: str | os.PathLike[str],
    max_bytes: int = limits.TOML_BYTES,
    *,
    exact: bool = False,
    any_code_page: bool = False,
) -> str:
    """The file's text with "\\n" line ends and no byte-order mark.

    Unless `exact`, as for passwords, text that looks the same is made the same: accents are
    composed, and a no-break space becomes a space. `any_code_page` is for files of
    which only the numbers matter.
    """
    text = _decode(_read_bytes(Path(path), max_bytes), str(path), any_code_page)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.fullmatch(text):
        text = "\n" + fenced[1]  # the lines keep their numbers
    return text if exact else unicodedata.normalize("NFC", text.replace("\u00a0", " "))


def starts_with(path: Path, mark: bytes) -> bool:
    """Never reads from a pipe, which could not be read again."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(mark)) == mark


def _read_bytes(path: Path, max_bytes: int) -> bytearray:
    data = bytearray()
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, so count as well
            while max(size, len(data)) <= max_bytes and (block := file.read(_BLOCK_BYTES)):
                data += block
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder. Give a file inside it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(
            f"{path}: is larger than the limit of {max_bytes // 1024:,} KiB for this kind of "
            "file. Check that it is the right file, or shorten it."
        )
    return data


def _decode(data: bytearray, source: str, any_code_page: bool) -> str:
    for mark, cure in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{source}: {cure}")
    for encoding in _encodings(data) + ["latin-1"] * any_code_page:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(
        f"{source}: is damaged, or is not text in UTF-8, UTF-16 or Windows-1252. "
        "Save it again as UTF-8."
    )


def _encodings(data: bytearray) -> list[str]:
    if 0 in data[:_HEAD_BYTES]:  # UTF-16 has a zero in each digit and comma
        from charset_normalizer import from_bytes  # 2 MB that a logger seldom needs

        return [match.encoding for match in from_bytes(data, cp_isolation=_WIDE, threshold=1)]
    # The library would rank Windows-1252 above valid UTF-8 for a password such as "€9Z!aZ!%".
    is_western = data.isascii() or not _NOT_WESTERN.search(data)
    return ["utf-8", "cp1252"] if is_western else ["utf-8"]
