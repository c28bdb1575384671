"""Checks that a large text file is so regular that polars and the `csv` module must read the same rows in it.

Polars pads a short row and, when it reads only some columns, cuts a long one, in both cases without a word.
"""

import re
from typing import BinaryIO

import numpy as np

_CHUNK_BYTES = 2**18
_LONGEST_LINE = 2**24
_QUOTE, _LINE_FEED, _RETURN = b'"\n\r'
_EMPTY_LINE = re.compile(rb"^\r?\n", re.MULTILINE)


def is_regular(file: BinaryIO, separator: bytes, width: int) -> bool:
    """Whether each line from here on is empty or has `width` values."""
    plain = bytes(set(range(256)) - set(separator + b'"\n\0'))
    line = separator * (width - 1) + b"\n"
    while chunk := file.read(_CHUNK_BYTES):
        rest = file.readline(_LONGEST_LINE)
        chunk += rest if rest.endswith(b"\n") else rest + b"\n"
        if len(rest) == _LONGEST_LINE or (b"\r" in chunk and _has_lone_return(chunk)):
            return False
        if not _repeats(chunk, line, plain) and not _repeats(_EMPTY_LINE.sub(b"", chunk), line, plain):
            return False
    return True


def _has_lone_return(chunk: bytes) -> bool:
    data = np.frombuffer(chunk, np.uint8)
    return bool(((data[:-1] == _RETURN) & (data[1:] != _LINE_FEED)).any())


def _repeats(chunk: bytes, line: bytes, plain: bytes) -> bool:
    """Whether the separators and line ends outside quotes are `line` over and over."""
    skeleton = chunk.translate(None, plain)
    if b'"' not in skeleton:
        return _is_made_of(skeleton, line)
    data = np.frombuffer(chunk, np.uint8)
    quotes = data == _QUOTE
    ends = (data == line[0]) | (data == _LINE_FEED) | (data == _RETURN)
    # The chunk ends in a line feed, which rolling puts before its first value too.
    at_start, at_end = quotes & np.roll(ends, 1), quotes & np.roll(ends, -1)
    first = skeleton[: skeleton.index(b"\n") + 1]
    unquoted = (first if _is_made_of(skeleton, first) else skeleton).replace(b'""', b"")
    if b'"' not in unquoted and np.count_nonzero(at_start | at_end) == np.count_nonzero(quotes):
        return _is_made_of(unquoted, line)
    # Some quoted value holds a separator or a quote, or some quote is out of place.
    inside = np.logical_xor.accumulate(quotes)
    opens_badly = quotes & inside & ~at_start & ~np.roll(quotes, 1)
    closes_badly = quotes & ~inside & ~at_end & ~np.roll(quotes, -1)
    if (opens_badly | closes_badly | (inside & (data == _LINE_FEED))).any():
        return False
    return _is_made_of(bytes(data[~inside & ~quotes]).translate(None, plain), line)


def _is_made_of(whole: bytes, part: bytes) -> bool:
    return whole == part * (len(whole) // len(part))
