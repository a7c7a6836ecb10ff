"""What may be left out of a text.

Every number is data, unless it stands in a comment before the data, or in a header or an index
that a flag or the format declares. So a reader gives each piece of its text to `entries`, which
takes only numbers, or matches it with a header that it knows, or shows here that it has no number.
"""

import re

from .entries import refuse

# Digits are no number where they belong to a name: q0, q[0], the ket |01>, or a sheet's Column 1.
_NUMERAL = r"\d\xbc-\xbe\u2150-\u215e"
_NAME = rf"Column \d++(?![.]\d)|[^\W{_NUMERAL}]\w*+(?:\[\d++\])?|\|[01]++[>\u27e9]"
WORDS = rf"(?:{_NAME}|[^\n{_NUMERAL}])*+"
# These have no number in them, but they stand for one, or for one that is missing.
STAND_IN = re.compile(
    r"(?i:[+-]?(nan|inf|infinity|na|#?n/a|null|none|missing|true|false|pi|\u03c0|sqrt\d++|j\d++)"
    r"|[+-](i|j|im)|#\w++[!?])"
)
# A spreadsheet's #N/A is no comment, and neither is a column named #.
_MARK = r"(?:#(?![A-Z/0]++[!?]|N/A|[,;])|%(?![,;])|//)"
# A prompt is a comment if the display of its result follows.
_PROMPT = r"(?:julia|>)> (?=.*+\n\s*+(?:\w++ =|\d++[\xd7-]))"
_COMMENT = rf"[ \t]*+(?:{_MARK}|{_PROMPT}).*+"
_HEAD = re.compile(rf"(?:(?:{_COMMENT}|{WORDS})\n++)*+")
# Comments, Markdown's fences and rules, Excel's note of the delimiter, and an empty prompt.
_IDLE_LINE = re.compile(
    rf"(?m)\n[ \t]*+(?:{_MARK}{WORDS}|```[a-z]*+|sep=\D|(?:julia|>)> *+"
    r"|[ |:]*+(?:[-=]{3,}+[ \t|:]*+)++)$"
)
_REMARK = re.compile(r"[ \t](?<=[\d\]),;.ijm \t].)[#%] \w.*")
_TITLES = re.compile(rf"(?:{WORDS}\n++)*+{WORDS}")
_LETTER = r"(?:[^\W\d]|[\udc80-\udcff>\u27e9])"
_LABEL = re.compile(rf"(?=.*?{_LETTER})(?!{STAND_IN.pattern}$){WORDS}")


def without_comments(text: str) -> tuple[str, dict[int, str]]:
    """The text, with every line in its place, and by line the comments that had numbers."""
    end = match.end() if (match := _HEAD.match(text)) else 0
    head = text[:end].split("\n")
    comments = {k: line for k, line in enumerate(head, 1) if line and not is_words(line)}
    for line in comments:
        head[line - 1] = ""
    text = _IDLE_LINE.sub("\n", "\n".join(["", *head]) + text[end:])[1:]
    if "#" in text or "%" in text:
        text = _REMARK.sub(lambda remark: "" if is_words(remark[0]) else remark[0], text)
    return text, comments


def is_words(text: str) -> bool:
    return bool(_TITLES.fullmatch(text))


def is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell))


def is_name(cell: str) -> bool:
    """A label that cannot be a number."""
    return cell not in ("i", "j", "im") and is_label(cell)


def skip_titles(text: str, start: int, end: int) -> None:
    if (match := _TITLES.match(text, start, end)) and match.end() < end:
        line = text.rfind("\n", 0, match.end()) + 1
        refuse(text, line, "with a number outside the matrix; put # before a title")
