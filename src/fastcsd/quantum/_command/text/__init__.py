"""A matrix in text. Its form is told by marks that leave no doubt, and each form has one reader."""

import json
import re
import unicodedata

from ...._kernels.core.types import Array
from . import programs
from .brackets import is_in_brackets, parse_brackets
from .entries import Doubt, with_pairs_marked
from .tables import Layout, parse_table

__all__ = ["Doubt", "Layout", "parse"]

# Other characters for a minus, a space and the end of a line, and some that stand for nothing. A
# byte that is no Unicode arrives as U+DC00 plus its value; two are Windows' dash and hard space.
_PLAIN_CHARACTERS = {
    **dict.fromkeys(map(ord, "\u2212\u2013\udc96"), "-"),
    **dict.fromkeys(map(ord, "\udca0"), " "),
    **dict.fromkeys(map(ord, "\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"), "\n"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\x1a"), ""),
}
# Lines that hold no entries: comments (but not a spreadsheet's #N/A), Markdown's fences and rules,
# and Excel's note of the delimiter. They are emptied, so that the others keep their numbers.
_IDLE_LINE = re.compile(
    r"(?m)\n[ \t]*+(?:#(?![A-Z/0]++[!?]|N/A).*|%.*|//.*|```\w*+|sep=."
    r"|[ |:]*+(?:-{3,}+[ \t|:]*+)++)$"
)
_TRAILING_COMMENT = re.compile(r"[ \t][#%] .*")


def _plain(content: bytes) -> str:
    try:
        text = content.decode(json.detect_encoding(content), "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError("it is neither text, nor a .npy, .npz or .mat file")
    text = text.replace("\r\n", "\n").translate(_PLAIN_CHARACTERS)
    if text.isascii():
        return text
    # Wide digits and the like become plain ones, but a square or a half must not become digits.
    pieces = re.split("([²³¹⁰-₟¼-¾⅐-⅞①-⓿])", text)
    return "".join(p if k % 2 else unicodedata.normalize("NFKC", p) for k, p in enumerate(pieces))


def parse(content: bytes, layout: Layout) -> Array:
    """A matrix, which may have one row or one column."""
    whole = _plain(content)
    if "OPENQASM" in whole and re.search(r"(?m)^[ \t]*+OPENQASM \d", whole):
        raise ValueError(
            "it is an OpenQASM circuit, and the command takes a matrix. To shorten the circuit, "
            "load it in Qiskit and save its qiskit.quantum_info.Operator"
        )
    text = _IDLE_LINE.sub("\n", "\n" + whole)[1:]
    text = with_pairs_marked(
        _TRAILING_COMMENT.sub("", text) if "#" in text or "%" in text else text
    )
    if programs.MATRIX_MARKET.match(whole):
        found = programs.parse_matrix_market(whole)
    elif "# type: " in whole and programs.OCTAVE.search(whole):
        found = programs.parse_octave(whole, text)
    elif ":\n" in text and (header := programs.JULIA.search(text)):
        found = programs.parse_julia(text, header)
    elif "[" in text and is_in_brackets(text):
        found = parse_brackets(text)
    elif programs.is_matlab_display(text):
        found = programs.parse_matlab_display(text)
    else:
        return parse_table(text, layout)
    layout.check_unused()
    return found
