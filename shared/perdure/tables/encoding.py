"""From bytes to text."""

import codecs
import re

from perdure.errors import InvalidInputError
from perdure.tables.limits import file_error, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as .xlsx without a password, or as CSV",
    b"%PDF-": "a PDF document; save the table as CSV or .xlsx",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"PAR1\x15": "a Parquet file; save it as CSV, or pass it to the Python client as a data frame",
}
_LEGACY = ["cp1251", "cp932", "cp949", "gb18030", "big5"]
_CHARACTER_SET = re.compile(r"utf|ascii|cp\d|iso|gb|big5|euc|shift_jis|koi8|mac-")
_SAMPLE_BYTES = 2**16


def detect_encoding(head: bytes, file_name: str, given: str = "") -> str:
    """The codec of a text file, from its first bytes or all of them. A byte-order mark outranks `given`."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    for mark, problem in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise file_error(file_name, f"is {problem}")
    if given:
        return _known(given)
    start = head[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _attempt(head, "utf-8") is not None:
        return "utf-8"
    first = re.search(rb"[\x80-\xff]", head)
    offset = first.start() if first else 0
    return _legacy(head[offset : offset + _SAMPLE_BYTES])


def decode(content: bytes, file_name: str, given: str = "") -> tuple[str, str]:
    """The whole text, with "\\n" for every kind of line end, and its codec."""
    codec = detect_encoding(content, file_name, given)
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        # A file that ends in a lone byte above 127 passes for UTF-8 that was cut short.
        if codec == "utf-8" and not given and content[:-1].isascii():
            return decode(content, file_name, "cp1252")
        line = content[: getattr(error, "start", 0)].decode(codec, "replace").count("\n") + 1
        problem = f"is not {codec} text; the file is damaged, or needs --encoding, or must be saved again as UTF-8"
        raise file_error(file_name, problem, line) from None
    # DOS programs end a file with ^Z, and instruments pad one with NUL.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\0\x1a")
    if control := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        problem = "holds bytes that are not text; the file is damaged, or is not a CSV, TSV or xlsx table"
        raise file_error(file_name, problem, text.count("\n", 0, control.start()) + 1)
    return text, codec


def _known(given: str) -> str:
    try:
        name = codecs.lookup(given).name
    except (LookupError, ValueError):
        name = ""
    if not _CHARACTER_SET.match(name) or name == "utf-7":
        raise InvalidInputError("encoding", f"{quoted(given)} is not an encoding; try utf-8, utf-16, cp1252 or gbk")
    return name


def _attempt(sample: bytes, codec: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(codec)().decode(sample)
    except UnicodeDecodeError:
        return None


def _legacy(sample: bytes) -> str:
    high = len(sample) - len(sample.decode("ascii", "ignore"))
    mended = sample.decode("utf-8", "ignore")
    if len(mended.encode()) - len(mended.encode("ascii", "ignore")) > 0.6 * high:
        return "utf-8"
    # "°C" and "µA" in Windows-1252 are valid GBK too, but as rare characters. Real Chinese text keeps to the common
    # ones, whose second byte is not ASCII.
    if (text := _attempt(sample, "gb18030")) is not None:
        pairs = [character.encode("gb18030") for character in text if not character.isascii()]
        common = sum(0xA1 <= pair[0] <= 0xD7 and pair[1] >= 0xA1 for pair in pairs)
        if pairs and common >= 0.6 * len(pairs):
            return "gb18030"
    # Western words have accents among plain letters; other scripts make long runs of high bytes.
    if sum(map(len, re.findall(rb"[\x80-\xff]{4,}", sample))) > high / 2:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample[: sample.rfind(b"\n") + 1 or None], cp_isolation=_LEGACY).best():
            return best.encoding
    return "cp1252" if _attempt(sample, "cp1252") is not None else "latin-1"
