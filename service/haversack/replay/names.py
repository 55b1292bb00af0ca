"""How the names of columns, arms and categories are compared."""

import re
import unicodedata
from fnmatch import fnmatchcase

# What word processors make of typed punctuation.
PLAIN = str.maketrans("‘’“”‐–—−", "''\"\"----")


def normalised(text: str) -> str:
    """The form in which names are compared: without regard to case, spacing or typography."""
    visible = "".join(character for character in text if unicodedata.category(character) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).translate(PLAIN).casefold().split())


def key(name: str) -> str:
    """The form in which the names of columns are compared."""
    return re.sub(r"[ _-]+", "_", normalised(name))


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern in which * stands for any text, and ? for one character."""
    return fnmatchcase(key(name), key(pattern).replace("[", "[[]"))
