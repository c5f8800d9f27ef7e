"""Opens a data file by what its first bytes say that it is."""

import codecs
import errno
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from functools import partial
from os.path import isfile
from pathlib import Path

from ddc.compiler.io.arrays import npy_variables, npz_variables
from ddc.compiler.io.hdf5 import hdf5_variables
from ddc.compiler.io.instruments import ROS_EXPORT, instrument_table
from ddc.compiler.io.matlab import is_mat, mat_variables, version4_variables
from ddc.compiler.io.parquet import parquet_variables
from ddc.compiler.io.table import Table, quoted
from ddc.compiler.io.variables import Variables, within
from ddc.compiler.io.workbook import workbook_table
from ddc.encodings import wide_encoding
from ddc.errors import InputError

_EXPORT = "save the data as CSV, XLSX, MAT, NPZ or Parquet"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": ("an XLS workbook, or one with a password", "save it as plain XLSX"),
    b"\x1f\x8b": ("compressed with gzip", "unpack it"),
    b"\x80\x04\x95": ("a pickle", _EXPORT),
    b"\x80\x05\x95": ("a pickle", _EXPORT),
    b"#ROSBAG V": ("a ROS bag", ROS_EXPORT),
    b"\x89MCAP": ("a ROS bag", ROS_EXPORT),
    b"TDSm": ("a TDMS file", "have LabVIEW write it as text (LVM)"),
}
_HDF5 = b"\x89HDF"
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac-roman", "cp850", "cp437"),
    *("cp932", "gb18030", "cp949", "cp950"),
)


def open_file(source: str, path: Path, names: Collection[str] = ()) -> Table | Variables:
    """`names` are the headers that are wanted, which help to tell the header from other text.

    A path such as "runs.mat:first" names a part of a file: a structure, a variable or a sheet.
    """
    path, part = file_and_part(path)
    start = _start(source, path)
    for magic, (kind, fix) in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{source} is {kind}, which ddc does not read", fix)
    if (contents := _open_binary(source, path, start, names, part)) is not None:
        if part is None or isinstance(contents, Table):
            return contents
        return within(source, contents, part)
    if part is not None:
        raise InputError(f"{path.name} has no structures or sheets", "remove the colon")
    encoding = encoding_of(start, names)
    if all(_is_binary(piece.decode(encoding, "replace")) for piece in (start[:1000], start)):
        raise InputError(f"{source} is neither text nor in a format that ddc reads", _EXPORT)
    return instrument_table(source, partial(_lines, source, path, encoding), names)


def file_and_part(path: Path) -> tuple[Path, str | None]:
    """A file whose own name has a colon comes first."""
    name, colon, part = path.name.rpartition(":")
    if colon and name and not isfile(path) and isfile(path.parent / name):
        return path.parent / name, part
    return path, None


def _start(source: str, path: Path) -> bytes:
    try:
        if not path.exists():
            raise _not_found(source, path)
        if not path.is_file():
            raise InputError(f"{source} is not a file", "name each data file, in quotes")
        with path.open("rb") as file:
            return file.read(1 << 16)
    except (OSError, ValueError) as error:
        raise _unreadable(source, error) from None


def _is_binary(text: str) -> bool:
    """Loggers leave a stray control character in text, but not many. Escapes set colours."""
    controls = sum(c < " " and not c.isspace() and c != "\x1b" for c in text.strip("\x00"))
    return controls > 2 + len(text) // 20


def _lines(source: str, path: Path, encoding: str) -> Iterator[str]:
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            yield from file
    except (OSError, UnicodeError) as error:
        raise _unreadable(source, error) from None


def _open_binary(
    source: str, path: Path, start: bytes, names: Collection[str], part: str | None
) -> Table | Variables | None:
    try:
        if start.startswith(b"\x93NUMPY"):
            return npy_variables(source, path)
        if start.startswith((_HDF5, b"MATLAB 7.3")) or start[512:516] == _HDF5:
            return hdf5_variables(source, path)
        if start.startswith(b"PAR1\x15"):
            return parquet_variables(path)
        if is_mat(start):
            return mat_variables(source, path)
        if path.suffix.lower() == ".mat" and b"\0" in start[:4]:  # version 4 has no signature
            return version4_variables(path)
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _open_archive(source, path, names, part)
    except InputError:
        raise
    except ImportError as error:
        raise _no_library(source, error) from None
    except Exception as error:  # the libraries raise all kinds on a damaged file
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            fix = "free some memory, or save only the signals and the rows that are needed"
            raise InputError(f"out of memory while reading {source}", fix, kind="memory") from None
        cause = f"{source} is damaged or incomplete: {quoted(str(error), 100)}"
        raise InputError(cause, "save or copy it again") from None
    return None


def _no_library(source: str, error: ImportError) -> InputError:
    library = (error.name or "").partition(".")[0]
    if isinstance(error, ModuleNotFoundError):
        cause = f"reading {source} needs {library}, which is not installed"
        return InputError(cause, f"pip install {library}")
    cause = f"the library that reads {source} does not load: {quoted(str(error), 200)}"
    return InputError(cause, "free some memory, or install the library again")


def _open_archive(
    source: str, path: Path, names: Collection[str], part: str | None
) -> Table | Variables:
    from zipfile import ZipFile

    with ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return workbook_table(source, path, names, part)
    if all(member.endswith(".npy") for member in members):
        return npz_variables(source, path)
    raise InputError(f"{source} is an archive, but neither XLSX nor NPZ", _EXPORT)


def _not_found(source: str, path: Path) -> InputError:
    siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
    near = get_close_matches(path.name, [n for n in siblings if not n.endswith(".ddc")], n=1)
    fix = f"did you mean {quoted(near[0], 200)}?" if near else "paths are relative to the spec"
    return InputError(f"there is no data file {source} (looked for {path})", fix)


def _unreadable(source: str, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"cannot read {source}: {reason}", "check its name and its permissions")


def encoding_of(start: bytes, names: Collection[str]) -> str:
    """Digits are the same in all code pages, so one is chosen only for the `names` it spells."""
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if wide := wide_encoding(start[:4000]):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return max(("utf-8", *_CODE_PAGES), key=lambda page: _merit(start, page, names))
    return "utf-8"


def _merit(start: bytes, encoding: str, names: Collection[str]) -> tuple[int, bool]:
    text = start.decode(encoding, "replace").casefold()
    spelled = sum(name.casefold() in text for name in names if not name.isascii())
    return spelled, encoding != "utf-8"
