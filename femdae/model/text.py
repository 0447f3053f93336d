"""Decoding of the text files that users bring: case files, netlists and tables."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from femdae import limits
from femdae.errors import InputError

# The mark of UTF-32-LE begins with that of UTF-16-LE, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, as `plain` leaves it."""
    file = Path(path)
    try:
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{file} is a folder or a device. Give the path of a text file.")
        limits.require(status.st_size, limits.TEXT_BYTES, f"bytes in {file}", "Is it the right file?")
        data = file.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"the file {file} does not exist. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(file)!r}: {getattr(error, 'strerror', error)}.") from None
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{file} is not valid {error.encoding} at byte {error.start}. Save it again as UTF-8."
        ) from None
    if "\0" in text or data.startswith(b"PK\x03\x04"):
        raise InputError(f"{file} is not a text file. Save it as plain text, or a spreadsheet as CSV.")
    return plain(text)


def plain(text: str) -> str:
    """Text with one kind of line end, space and minus sign, and with composed accents."""
    text = re.sub(r"\r{1,2}\n|\r|[\x85\u2028\u2029]", "\n", text.rstrip("\x1a"))
    return (
        text if text.isascii() else unicodedata.normalize("NFC", text).translate(str.maketrans(_LOOKALIKES))
    )


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte that pads every ASCII character.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > min(len(data), 2000) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    # Byte by byte, so that a line pasted from an old editor does not garble the rest of a UTF-8 file.
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        data.decode("utf-8", errors="surrogateescape"),
    )
