"""Turn the bytes of a text file into UTF-8 with plain line ends."""

import codecs
import contextlib
import re

import pandas as pd

from panelboot.errors import DataError

_MARKS = (  # UTF-32's mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [*(f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)), "gb18030"]
# Read as Western text, other alphabets give runs of accented letters, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[a-z][\xa1-\xb3\xb5-\xbf\xd7\xf7][a-z]|\ufffd")
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_SAMPLE_BYTES = 200_000
_REMEDY = "Correct it, or set encoding to the file's own, such as cp1252."


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    text, damage = salvaged_as_utf8(content, encoding, notes)
    if damage:
        raise DataError(damage)
    return text


def salvaged_as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> tuple[bytes, str]:
    """Bytes that do not fit are replaced, so that they spoil only their own column. The first is described."""
    if not encoding and content.isascii() and b"\0" not in content:
        return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content, ""
    chosen, damage = encoding or _marked(content) or _guess(content, notes), ""
    if chosen == "cp1252" and not encoding:  # Cells pasted in from elsewhere may still be UTF-8.
        content, chosen = _NOT_ASCII.sub(lambda run: _western(run[0]), content), "utf-8"
    try:
        text = content.decode(chosen)
    except UnicodeDecodeError as error:
        text = content.decode(chosen, "replace")
        line = content[: error.start].decode(chosen, "replace").count("\n") + 1
        damage = f"Line {line} is not {chosen} text: it has the byte {content[error.start]:#04x}. {_REMEDY}"
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} has a zero byte, so this is not plain text. Save it as CSV, Excel, Stata, SPSS, SAS "
            "or Parquet; or, if it is text, set encoding."
        )
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").encode(), damage


def damaged_columns(table: pd.DataFrame) -> dict[str, str]:
    """Each column in which bytes were replaced, with the error for using it."""
    faults = {}
    for name, column in table.select_dtypes(exclude="number").items():
        if (damaged := column.astype(str).str.contains("\ufffd")).any():
            faults[str(name)] = f"Line {damaged.idxmax()} is not utf-8 text in the column {name!r}. {_REMEDY}"
    return faults


def from_latin1(cell: object) -> object:
    """Text that was decoded as Latin-1 only because that never fails."""
    return _western(cell.encode("latin1")).decode(errors="replace") if isinstance(cell, str) else cell


def _western(text: bytes) -> bytes:
    """As UTF-8, whether it is that already or Windows' Western code page."""
    for encoding in "utf-8", "cp1252":
        with contextlib.suppress(UnicodeDecodeError):
            return text.decode(encoding).encode()
    return text


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:1000:2], content[1:1000:2]
    if (big_endian := even.count(0) > len(even) / 2) != (odd.count(0) > len(odd) / 2):
        return "utf-16-be" if big_endian else "utf-16-le"
    return None


def _guess(content: bytes, notes: list[str]) -> str:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        start = content.rfind(b"\n", 0, error.start) + 1
    else:
        return "utf-8"
    fields = re.split(rb"[\r\n,;\t]", content[max(start - _SAMPLE_BYTES, 0) : start + _SAMPLE_BYTES])
    words = [field for field in dict.fromkeys(fields) if not field.isascii()]
    foreign = [word for word in words if "\ufffd" in word.decode(errors="replace")]
    if b"\0" in content or len(foreign) <= len(words) / 2:
        return "utf-8"  # with some damaged cells
    sample, encoding = b" ".join(words), "cp1252"
    if _NOT_WESTERN.search(b" ".join(foreign).decode(encoding, "replace")):
        import charset_normalizer

        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    example = foreign[0].decode(encoding, "replace")[:40]
    notes.append(f"The file is not UTF-8, and is read as {encoding}. If {example!r} looks wrong, set encoding.")
    return encoding
