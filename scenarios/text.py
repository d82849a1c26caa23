"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs

from scenarios.problems import InputError, Problem

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 4096
_SAVE_AS_UTF8 = "Save the file as UTF-8 text."

LEGACY_ENCODING = "cp1252"


def detect_encoding(content: bytes, encoding: str | None = None) -> str:
    """What a byte-order mark says, or else `encoding`, or else what the bytes look like."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if known := marked or encoding or _wide_encoding(content[:_SAMPLE_BYTES]):
        return known
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def decode(content: bytes, file: str, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line ending as `\\n`."""
    name = detect_encoding(content, encoding)
    try:
        text = content.decode(name)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(Problem(f"this is not {name} text", _SAVE_AS_UTF8, file, line)) from None
    except (LookupError, ValueError):
        fix = "Set encoding to a name such as utf-8, cp1252 or cp1250."
        raise InputError(Problem(f"unknown encoding '{name}'", fix, file)) from None
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cause = "a zero byte shows that this is not a text file, or a damaged one"
        raise InputError(Problem(cause, _SAVE_AS_UTF8, file, line))
    if "\r" in text:
        # Python's csv module on Windows writes \r\r\n unless told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where Latin letters and digits leave zero bytes."""
    zeros = tuple(sample[place::4].count(0) > len(sample) / 8 for place in range(4))
    layouts: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return layouts.get(zeros)
