"""A user's file as bytes or as text, however it was saved."""

import codecs
import re
import stat
from pathlib import Path

from runner.errors import InputError, notice, suggestion

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
# Western text has few accents in a row, and none that pair up as a UTF-8 character.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3,}|[\xc2\xc3][\x80-\xbf]")


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder. Name a file in it.")
        # A pipe can block for ever, and cannot be read again for its checksum.
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is not an ordinary file. Save its content to one.")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: is {status.st_size / 1e6:,.1f} MB; "
                f"the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB. Keep only what the run needs."
            )
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file.{_missing_file_hint(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if not content:
        raise InputError(f"{path}: the file is empty.")
    return content


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(content: bytes, path: Path) -> str:
    """The text of a file's content, without byte-order mark and with "\\n" for line ends."""
    text = _characters(content, path).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    # Python's csv module on Windows ends lines with \r\r\n unless told otherwise.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}: is not a text file (character {ord(control[0]):#04x} in line {line}). "
            "Save it as UTF-8 text."
        )
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty.")
    return text


def _characters(content: bytes, path: Path) -> str:
    encoding = _evident_encoding(content)
    try:
        return content.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: starts as {encoding} text but is damaged at byte {error.start}. "
                "Save it again as UTF-8."
            ) from None
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            f"{path}: is not a text file in UTF-8, UTF-16, UTF-32 or Windows-1252. "
            "Save it as UTF-8 text."
        ) from None
    if (odd := _NOT_WESTERN.search(content)) and not _CONTROL_CHARACTER.search(text):
        notice(
            f"{path}: is not valid UTF-8 and was read as Windows-1252, which gives "
            f"'{odd[0][:20].decode('cp1252')}'. If that is wrong, save it as UTF-8."
        )
    return text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, wide text shows itself by where the zero bytes of its ASCII characters fall.
    lanes = [content[offset:4096:4] for offset in range(4)]
    match [2 * lane.count(0) > len(lane) for lane in lanes]:
        case [False, _, True, True]:
            return "UTF-32-LE"
        case [True, True, _, False]:
            return "UTF-32-BE"
        case [False, True, False, _] | [False, _, False, True]:
            return "UTF-16-LE"
        case [True, False, _, False] | [_, False, True, False]:
            return "UTF-16-BE"
    return None


def _missing_file_hint(path: Path) -> str:
    try:
        hint = suggestion(path.name, (neighbour.name for neighbour in path.parent.iterdir()))
    except OSError:
        hint = ""
    if hint or path.is_absolute():
        return hint
    return f" A relative path starts from {Path.cwd()}."
