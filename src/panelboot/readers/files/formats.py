"""Open a data file of any kind. Its first bytes say which, since names often mislead."""

import gzip
import io
from pathlib import Path

import pandas as pd

from panelboot import limits
from panelboot.data.read_options import ReadOptions
from panelboot.errors import DataError, OptionError, PanelbootError
from panelboot.readers.cells import Notation
from panelboot.readers.files.delimited import read_delimited
from panelboot.readers.files.typed_files import read_parquet, read_statistical

_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"<stata_dta>": "dta",
    **{bytes([release, byte_order, 1]): "dta" for release in range(104, 116) for byte_order in (1, 2)},
    b"$FL2": "sav",
    b"$FL3": "sav",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
_KINDS = {
    "text": "text",
    "workbook": "a workbook",
    "parquet": "Parquet",
    "dta": "Stata data",
    "sav": "SPSS data",
    "sas7bdat": "SAS data",
    "xport": "SAS data",
}
_ONLY_FOR = {"sheet": ["workbook"], "header": ["text", "workbook"], "delimiter": ["text"]}


def read_file(path: Path, options: ReadOptions, notes: list[str]) -> tuple[pd.DataFrame, Notation]:
    """The file's table, and what it shows of how its cells are written."""
    kind = "text"
    try:
        content = _content(path)
        kind = next((kind for signature, kind in _SIGNATURES.items() if content.startswith(signature)), kind)
        for option, kinds in _ONLY_FOR.items():
            if getattr(options, option) is not None and kind not in kinds:
                raise OptionError(f"it is {_KINDS[kind]}, which has no {option}. Leave that option out.")
        if kind == "text":
            return read_delimited(content, options, notes)
        if kind == "workbook":
            from panelboot.readers.files.workbook import read_workbook

            return read_workbook(content, options, notes), Notation(options)
        frame = read_parquet(content) if kind == "parquet" else read_statistical(content, kind, options, notes)
        return frame, Notation(options)
    except PanelbootError as error:
        raise type(error)(f"Cannot read {path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        reason = " ".join(str(error).split()).rstrip(".")
        raise DataError(
            f"Cannot read {path} as {_KINDS[kind]} ({reason}). Check that it is complete and has no password, "
            "or save it again. If its text is the trouble, set encoding."
        ) from None


def _content(path: Path) -> bytes:
    limits.FILE_BYTES.check(path.stat().st_size, "The file")
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        return content
    # gzip records its size only modulo 4 GB, so the bytes are counted, and thrown away, before any are kept.
    with gzip.open(io.BytesIO(content)) as stream:
        while stream.read(2**22):
            limits.FILE_BYTES.check(stream.tell(), "Unpacked, its first part alone")
    return gzip.decompress(content)
