"""One spelling for names and words that people write in many ways."""

import re
import unicodedata

_LONGEST = 2000


def folded(text: str) -> str:
    """Lower case and single spaces, without accents. Signs stay, since `C+` is not `C-`."""
    letters = unicodedata.normalize("NFKD", text[:_LONGEST])
    plain = letters if letters.isascii() else "".join(char for char in letters if not unicodedata.combining(char))
    return " ".join(re.sub("[−–—]", "-", plain.casefold()).replace("μ", "u").split())


def words_of(text: str) -> str:
    """Only the words and numbers, spaced: `ICStatus_2` is `ic status 2`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:_LONGEST])
    return " ".join(re.findall(r"[^\W\d_]+|[0-9]+", folded(spaced)))
