"""Folders and archives, opened down to the bytes of single documents."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NoReturn

from data_adapters.tables import limits
from data_adapters.tables.errors import cut_off
from markets.errors import InputError

ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)
_OFFICE_PARTS = {"xl/workbook.xml", "[Content_Types].xml", "META-INF/manifest.xml"}


@dataclass(frozen=True)
class Document:
    """The unpacked content of one file. `name` leads through any archives around it."""

    name: str
    data: bytes


def _expanded(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on "~$book.xlsx")


def is_folder(path: str | os.PathLike[str]) -> bool:
    """Whether the path names a folder."""
    return bool(os.fspath(path)) and os.path.isdir(_expanded(path))  # noqa: PTH112


def list_files(path: str | os.PathLike[str], notes: list[str]) -> list[Path]:
    """The file itself, or every file below a folder in name order, hidden ones left out."""
    root = _expanded(path)
    if not os.fspath(path) or not os.path.exists(root):  # noqa: PTH110 (Path's can raise)
        raise InputError(f"{os.fspath(path) or 'An empty path'} does not exist. Check the path.")
    if not root.is_dir():
        if not root.is_file():
            raise InputError(f"{root} is not a regular file. Save the data to a file first.")
        return [root]
    files: list[Path] = []
    visited: set[Path] = set()
    for folder, subfolders, names in os.walk(root, followlinks=True, onerror=_refuse):
        real = Path(folder).resolve()
        if real in visited:
            subfolders.clear()
            continue
        visited.add(real)
        hidden = [name for name in subfolders + names if _is_hidden(name)]
        notes += [f"{Path(folder, name)}: skipped, as it is hidden." for name in sorted(hidden)]
        subfolders[:] = sorted(name for name in subfolders if name not in hidden)
        for file in (Path(folder, name) for name in names if name not in hidden):
            if file.is_file():
                files.append(file)
            else:
                notes.append(f"{file}: skipped, as it is not a regular file.")
        if len(files) > limits.MAX_FILES:
            raise limits.over_limit(str(root), f"it holds more than {limits.MAX_FILES:,} files")
    if not files:
        raise InputError(f"The folder {root} holds no files. Check the path.")
    return sorted(files)


def open_documents(file: Path) -> Iterator[Document]:
    """The file's content, or each document packed in it. The content decides, not the name."""
    try:
        size = file.stat().st_size
        limits.check_file_size(str(file), size)
        data = file.read_bytes()
    except OSError as error:
        _refuse(error)
    yield from _unpack(str(file), data, limits.UnpackBudget(size), depth=0)


def _refuse(error: OSError) -> NoReturn:
    raise InputError(
        f"{error.filename} cannot be opened: {error.strerror}. Check its permissions."
    ) from None


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


def _unpack(name: str, data: bytes, budget: limits.UnpackBudget, depth: int) -> Iterator[Document]:
    is_gzip, is_zip = data.startswith(b"\x1f\x8b"), data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if not (is_gzip or is_zip):
        yield Document(name, data)
    elif depth >= limits.MAX_ARCHIVE_DEPTH:
        raise limits.over_limit(name, f"archives are nested over {limits.MAX_ARCHIVE_DEPTH} deep")
    elif is_gzip:
        yield from _unpack(name, _gunzip(name, data, budget), budget, depth + 1)
    else:
        yield from _unzip(name, data, budget, depth)


def _gunzip(name: str, data: bytes, budget: limits.UnpackBudget) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while chunk := stream.read(2**22):
                budget.spend(name, len(chunk))
                unpacked.write(chunk)
                limits.check_file_size(name, unpacked.tell())
    except (EOFError, OSError, zlib.error):
        raise cut_off(name, "the gzip stream does not end properly") from None
    return unpacked.getvalue()


def _unzip(name: str, data: bytes, budget: limits.UnpackBudget, depth: int) -> Iterator[Document]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (*ZIP_FAULTS, NotImplementedError):
        raise cut_off(name, "the archive or workbook has no table of contents") from None
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    if len(members) > limits.MAX_FILES:
        raise limits.over_limit(name, f"it holds more than {limits.MAX_FILES:,} files")
    budget.spend(name, sum(member.file_size for member in members))
    limits.check_file_size(name, max((member.file_size for member in members), default=0))
    if _OFFICE_PARTS & set(archive.namelist()):
        yield Document(name, data)
        return
    members = [
        member
        for member in members
        if not member.is_dir()
        and not any(_is_hidden(part) for part in PurePosixPath(member.filename).parts)
    ]
    if not members:
        raise InputError(f"{name} is an empty archive. Download it again.")
    for member in members:
        inner = f"{name}/{member.filename}"
        yield from _unpack(inner, read_member(inner, archive, member), budget, depth + 1)


def read_member(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """One member of a zip archive, never longer than its table of contents says."""
    try:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)
    except RuntimeError:
        raise InputError(
            f"{name} is encrypted or packed by an unusual method. Unpack it first."
        ) from None
    except ZIP_FAULTS:
        raise cut_off(name, "it fails the archive's checksum") from None
