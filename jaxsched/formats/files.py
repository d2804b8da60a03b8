"""Getting text out of files however it was saved, and writing files whole or not at all."""

import codecs
import contextlib
import os
import re
import secrets
from collections.abc import Collection, Iterable
from pathlib import Path

from jaxsched.errors import InputError

MAX_BYTES = 200 * 2**20  # of a file, and of a workbook once it is unpacked
PathLike = str | os.PathLike[str]

_CODE_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_BYTES
        with path.open("rb") as file:
            content = b"" if too_large else file.read(MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(f"the file is past the limit of {MAX_BYTES // 2**20} MiB")
    return content


def _code_page(content: bytes) -> str:
    """The likeliest encoding of text that is not valid UTF-8."""
    lenient = content[:1_000_000].decode("utf-8", "replace")
    broken = lenient.count("\ufffd")
    if sum(not letter.isascii() for letter in lenient) - broken > broken:
        return "utf-8"  # with a damaged place, which the error will name
    if not re.search(rb"[\x80-\xff]{4}", content):  # Western words have few accents in a row
        return "cp1252"
    import charset_normalizer

    words = b" ".join(re.findall(rb"[\x80-\xff][^,;\t\r\n\"]*", content[:1_000_000]))
    guess = charset_normalizer.from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else "cp1252"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note if its encoding had to be assumed."""
    notes: tuple[str, ...] = ()
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) // 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            encoding = _code_page(content)
            text = content.decode(encoding)
            notes = (f"not UTF-8, so taken as {encoding}; if names look wrong, give the encoding",)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: not text in {encoding}; save it as UTF-8, or give its encoding") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is neither a text file nor an xlsx workbook")
    if not text.strip():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _temporary_for(path: PathLike, scratch: PathLike | None = None) -> str:
    folder, name = os.path.split(path)
    return os.path.join(scratch or folder, f".{name[:100]}.{secrets.token_hex(6)}.tmp")


def check_writable(path: PathLike, suffixes: Collection[str]) -> None:
    """Refuse now what would fail after the search."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    try:
        if path.is_dir():
            raise InputError(f"{path}: cannot write it: it is a folder")
        probe = Path(_temporary_for(path.resolve()))
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        cause = error.strerror if os.path.isdir(path.parent) else f"there is no folder {path.parent}"
        raise InputError(f"{path}: cannot write it: {cause}") from None


def write_atomically(
    path: PathLike, content: bytes | Iterable[bytes], *, durable: bool = True, scratch: Path | None = None
) -> None:
    """Readers see the old file or the new one, even after a kill, or if `durable` a power cut.

    It is written in the folder `scratch` of the same disk, or else beside its place.
    """
    target = os.path.realpath(path) if os.path.islink(path) else path
    temporary = _temporary_for(target, scratch)
    try:
        with open(temporary, "xb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError):
            raise InputError(f"{path}: cannot write it: {error.strerror}") from None
        raise
