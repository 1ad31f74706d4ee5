"""The names that labs give their controls, in English, French, Portuguese and Spanish.

A name must consist wholly of such words, with at most a short number, so that a patient's PC1043 is no control.
"""

import re
from functools import lru_cache

from labflow.deconvolution.folding import folded
from labflow.messages.readings import ControlLevel

_ANALYTE = re.compile(r"(?:hiv|vih)(?:[ _-]?1(?![0-9]))?|hcv|hbv|cmv|vh[bc]|hxv")
_WORDS = {
    "control": "control[eo]?|ctrl|cntrl|ctr|ctl|temoin|testigo|calibrat(?:or|eur)|calibrador|[ie]?qc|cq[ie]?",
    "blank": "ntc|blank|blanco?|branco|water|eau|notemplate",
    "negative": "negati(?:ve|vo|va|f)|neg",
    "positive": "positi(?:ve|vo|va|f)|pos",
    "high": "high|hi|haute?|forte?|fuerte|eleve|alto|strong",
    "low": "low|lo(?!t)|bas(?:se)?|faible|baixo|bajo|fraco|debil|weak",
    "filler": (
        "externe|external|ext|run|kit|level|niveau|nivel|lot|de|vl|cv|rna|quality|qualite|extraction|plasma|mid|medium"
    ),
    "cal": "cal",
    "short_negative": "nc|cn|tn",
    "short_positive": "pc|cp|tp",
    "initial": "[ct]",
    "h": "h",
    "l": "l",
}
_WORD = re.compile("|".join(f"(?P<{role}>{pattern})" for role, pattern in _WORDS.items()))
_MINUS = re.compile(r"-(?= ?$|\))|(?<=[a-z])-(?= )|^-(?= ?c)|(?<![a-z])-ve\b")
_DATE = re.compile(r"[ _.-](?:20[0-9]{2}[._/-]?[01][0-9][._/-]?[0-3][0-9]|[0-3][0-9][._/-]?[01][0-9][._/-]?20[0-9]{2})")
_TYPE = re.compile(r".*(?:control|ctrl|calibrat|temoin|testigo).*|q|cal")


@lru_cache(maxsize=256)
def is_control_type(sample_type: str) -> bool:
    """Whether a sample type marks a control. Positive alone does not: it may describe the patient."""
    name = folded(sample_type)
    return bool(_TYPE.fullmatch(name)) or (_is_name(name) and not _roles(name) <= {"negative", "positive"})


def is_control(tube: str, sample_type: str = "") -> bool:
    return _is_name(folded(tube)) or is_control_type(sample_type)


def level_of(tube: str, sample_type: str = "") -> ControlLevel | None:
    """What a tube that is known to be a control should read, if its name or its type says."""
    roles = _roles(folded(tube)) | _roles(folded(sample_type))
    negative = not roles.isdisjoint(("negative", "short_negative", "blank"))
    positive = not roles.isdisjoint(("positive", "short_positive"))
    high, low = (word in roles or (positive and word[0] in roles) for word in ("high", "low"))
    if negative:
        return None if positive else ControlLevel.NEGATIVE
    if high != low:
        return ControlLevel.HIGH if high else ControlLevel.LOW
    return ControlLevel.POSITIVE if positive else None


def _is_name(name: str) -> bool:
    if len(name) > 60 or not _WORD.search(name):
        return False
    roles = _roles(name)
    short = roles & {"short_negative", "short_positive"}
    signed = not roles.isdisjoint(("negative", "positive"))
    if "other" in roles or len(short) > 1 or ("initial" in roles and (short or not signed)):
        return False
    if not roles.isdisjoint("hl") and not (roles & {"positive", "control"} or "pc" in name):
        return False
    if "control" in roles and (signed or short or roles & {"high", "low"}):
        return True
    if not (signed or short or roles & {"control", "blank"} or ("cal" in roles and _ANALYTE.match(name))):
        return False
    numbered = _DATE.sub("", re.sub(r"lot[ _#:-]*[0-9]+", "", _ANALYTE.sub("", name)))
    # Two letters and two digits run together, such as PC12, are as likely a small lab's barcode.
    if short and re.fullmatch("[a-z]{2}[1-9][0-9]", name):
        return False
    return sum(map(str.isdigit, numbered)) <= 2


def _roles(name: str) -> set[str]:
    """The kinds of word in a name. A run of letters that is not wholly made of known words counts as `other`."""
    name = _MINUS.sub(" neg ", _ANALYTE.sub(" ", name).strip())
    name = re.sub(r"\+(?:ve\b)?", " pos ", name).replace("h2o", "water").replace("no template", "notemplate")
    roles: set[str] = set()
    for letters in re.findall(r"[^\W\d_]+", re.sub(r"(?:(?<=cal)|(?<=[a-z]{2}[ _-]))[ab]$", "", name)):
        found = list(_WORD.finditer(letters))
        whole = sum(len(word[0]) for word in found) == len(letters)
        roles |= {word.lastgroup or "" for word in found} if whole else {"other"}
    return roles
