"""Getting text out of files however it was saved, and writing files whole or not at all."""

import contextlib
import os
import secrets
import stat
import threading
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import IO

from jaxsched.errors import InputError, in_a_command, option

MAX_BYTES = 200 * 2**20  # of a file, and of a workbook once it is unpacked
PathLike = str | os.PathLike[str]
FileLike = PathLike | IO[bytes] | IO[str]
# No spreadsheet saves these, and ASCII text can look like them.
_NEVER = ("utf-7", "hz", "iso2022_jp_2", "iso2022_jp_2004", "iso2022_jp_ext", "iso2022_kr")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return read_stream(file)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def read_stream(file: IO[bytes] | IO[str]) -> bytes:
    try:
        content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {error}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"the file is past the limit of {MAX_BYTES // 2**20} MiB")
    return content.encode(errors="surrogatepass") if isinstance(content, str) else bytes(content)


def content_of(file: FileLike) -> bytes:
    if isinstance(file, str | os.PathLike):
        return read_bytes(Path(file))
    if not hasattr(file, "read"):
        raise InputError(f"expected a path or an open file, not {type(file).__name__}")
    return read_stream(file)


def decode(content: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note if its encoding had to be guessed."""
    notes: tuple[str, ...] = ()
    if encoding is None:
        import chardet

        encoding = chardet.detect(content, max_bytes=MAX_BYTES, exclude_encodings=_NEVER)["encoding"] or "utf-8"
        if not encoding.lower().startswith(("ascii", "utf")):
            notes = (f"not UTF-8, so taken as {encoding}; if names look wrong, give {option('encoding')}",)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: not text in {encoding}; save it as UTF-8, or give its encoding", row=line
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is neither a text file nor a workbook")
    if not text.strip():
        raise InputError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def is_alone() -> bool:
    """Whether no other thread of the program could notice a setting that is changed for a moment."""
    return in_a_command() or threading.active_count() == 1


def _temporary_for(path: PathLike, scratch: PathLike | None = None) -> str:
    folder, name = os.path.split(path)
    return os.path.join(scratch or folder, f".{name[:100]}.{secrets.token_hex(6)}.tmp")


def check_writable(path: PathLike, suffixes: Collection[str]) -> None:
    """Refuse now what would fail after the search."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}", file=str(path))
    try:
        if path.is_dir():
            raise InputError(f"{path}: cannot write it: it is a folder", file=str(path))
        if path.exists() and not path.is_file():  # a pipe or a device
            return
        probe = Path(_temporary_for(path.resolve()))
        probe.touch(exist_ok=False)
        probe.unlink()
        if path.exists():  # this changes nothing, and fails on Windows while Excel has the file open
            try:
                os.replace(path, path)
            except PermissionError:
                advice = "if it is open in another program, close it"
                raise InputError(f"{path}: cannot write it: it may not be replaced; {advice}", file=str(path)) from None
    except OSError as error:
        cause = error.strerror if os.path.isdir(path.parent) else f"there is no folder {path.parent}"
        raise InputError(f"{path}: cannot write it: {cause}", file=str(path)) from None


def write_atomically(
    path: PathLike, content: bytes | Iterable[bytes], *, durable: bool = True, scratch: Path | None = None
) -> None:
    """Readers see the old file or the new one, even after a kill, or if `durable` a power cut.

    It is written in the folder `scratch` of the same disk, or else beside its place. A file that was there keeps its
    mode, and a pipe gets the bytes.
    """
    parts = [content] if isinstance(content, bytes) else content
    try:
        old = os.stat(path) if os.path.exists(path) else None
        if old and not stat.S_ISREG(old.st_mode):
            with open(path, "wb") as pipe:
                pipe.writelines(parts)
        else:
            _replace(os.path.realpath(path) if os.path.islink(path) else path, parts, old, durable, scratch)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}", file=str(path)) from None


def _replace(
    path: PathLike, parts: Iterable[bytes], old: os.stat_result | None, durable: bool, scratch: Path | None
) -> None:
    temporary, mode = _temporary_for(path, scratch), stat.S_IMODE(old.st_mode) if old else 0o666
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old:
                with contextlib.suppress(OSError, AttributeError):  # only some may give a file away
                    os.chown(temporary, old.st_uid, old.st_gid)
                with contextlib.suppress(OSError):  # and only some disks have modes
                    os.chmod(temporary, mode)
            file.writelines(parts)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
