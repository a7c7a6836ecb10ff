"""A matrix in text. Its form is told by marks that leave no doubt, and each form has one reader."""

import json
import re

from ...._kernels.core.types import Array
from . import programs
from .brackets import is_in_brackets, parse_brackets
from .entries import Doubt, with_pairs_marked
from .skipping import without_comments
from .tables import Layout, parse_table

__all__ = ["Doubt", "Layout", "parse"]

# Wide characters, others for a minus, a space and the end of a line, and some that stand for
# nothing. A byte that is no Unicode arrives as U+DC00 plus its value; three are Windows' own.
_PLAIN_CHARACTERS = {
    **{0xFEE0 + code: chr(code) for code in range(ord("!"), ord("~") + 1)},
    **dict.fromkeys(map(ord, "\u2212\u2013\udc96"), "-"),
    **dict.fromkeys([*range(0x2000, 0x200B), *map(ord, "\xa0\u202f\u3000\udca0")], " "),
    **dict.fromkeys(map(ord, "\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"), "\n"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\x1a"), ""),
    0xDCD7: "\xd7",
}


def parse(content: bytes, layout: Layout) -> Array:
    """A matrix, which may have one row or one column."""
    try:
        whole = content.decode(json.detect_encoding(content), "surrogateescape")
    except UnicodeDecodeError:
        whole = "\0"
    if "\0" in whole:
        raise ValueError("it is neither text, nor a .npy, .npz or .mat file")
    if "\xa0" in whole or "\u202f" in whole:  # a hard space that marks thousands parts no entries
        whole = re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3}\b)", "_", whole)
    whole = whole.replace("\r\n", "\n").translate(_PLAIN_CHARACTERS)
    if "OPENQASM" in whole and re.search(r"(?m)^[ \t]*+OPENQASM \d", whole):
        raise ValueError(
            "it is an OpenQASM circuit, and the command takes a matrix. To shorten the circuit, "
            "load it in Qiskit and save its qiskit.quantum_info.Operator"
        )
    text, comments = without_comments(whole)
    text = with_pairs_marked(text)
    if banner := programs.MATRIX_MARKET.match(whole):
        found = programs.parse_matrix_market(banner[1], text)
    elif "# type: " in whole and (header := programs.OCTAVE.search(whole)):
        found = programs.parse_octave(header, text)
    elif programs.is_display(text):
        found = programs.parse_display(text)
    elif "[" in text and is_in_brackets(text):
        found = parse_brackets(text)
    else:
        return parse_table(text, layout, comments)
    layout.check_unused()
    return found
