"""The names that labs give their controls, in English, French, Portuguese and Spanish.

A name says control and its level, or consists wholly of such words with a short number: a patient's PC1043 is none.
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
    "low": "low|lo|bas(?:se)?|faible|baixo|bajo|fraco|debil|weak",
    "filler": "externe|external|ext|run|kit|level|niveau|nivel|lot|de|vl|cv|rna|quality|qualite|extraction|plasma|mid"
    "|medium|pcr|rep|replicate|reagent|reactif|abbott|roche|cobas|hologic",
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
#: In French, Spanish and Portuguese a patient's follow-up test is a control too.
_FOLLOW_UP = re.compile(
    r"\b(?:cv|vl|virale?|bilan|visite?a?|examen?|consulta\w*) de control|\b(?:un|non[ -]?)control"
    r"|control[eo]? (?:visit|m ?[0-9]|a [0-9]|[0-9]+ (?:mois|mes)|apres|post|annuel|anual|virolog|de (?:suivi|tra))"
)
#: As a sample type this is such a follow-up, though a tube of that name is a control.
_FOLLOW_UP_TYPE = re.compile(r"control[eo]?(?: d[ae])?(?: la)?[ _-](?:vl|cv|viral load|charge virale|carga viral)")


@lru_cache(maxsize=256)
def is_control_type(sample_type: str) -> bool:
    """Whether a sample type marks a control. Positive alone does not: it may describe the patient."""
    name = folded(sample_type)
    if _FOLLOW_UP.search(name) or _FOLLOW_UP_TYPE.fullmatch(name):
        return False
    return bool(_TYPE.fullmatch(name)) or (_is_name(name) and not _roles(name) <= {"negative", "positive"})


def is_control(tube: str, sample_type: str = "") -> bool:
    return _is_name(folded(tube)) or is_control_type(sample_type)


def heads_a_control(heading: str) -> bool:
    """Whether a column or a line gives one control's result. Pos, CN and TP alone are other things there."""
    name = folded(heading)
    return _is_name(name) and bool(level_of(name) and ("control" in _roles(name) or re.search("ntc|[hl]pc", name)))


def level_of(tube: str, sample_type: str = "", *, is_known: bool = True) -> ControlLevel | None:
    """What a control should read, by its name or type. A tube not known to be one may just have too many digits."""
    if not is_known and not _is_name(folded(tube.rstrip("0123456789").rstrip("-_ "))):
        return None
    roles = _roles(folded(tube[:80])) | _roles(folded(sample_type[:80]))
    negative = not roles.isdisjoint(("negative", "short_negative", "blank"))
    positive = not roles.isdisjoint(("positive", "short_positive"))
    high, low = (word in roles or (positive and word[0] in roles) for word in ("high", "low"))
    if negative:
        return None if positive else ControlLevel.NEGATIVE
    if high != low:
        return ControlLevel.HIGH if high else ControlLevel.LOW
    return ControlLevel.POSITIVE if positive else None


@lru_cache(maxsize=4096)
def _is_name(name: str) -> bool:
    if len(name) > 60 or not _WORD.search(name) or _FOLLOW_UP.search(name):
        return False
    roles = _roles(name)
    short = roles & {"short_negative", "short_positive"}
    signed = not roles.isdisjoint(("negative", "positive"))
    if ("control" in roles and (signed or roles & {"high", "low"})) or re.search(
        r"\b(?:ntc|blank)\b(?!.?[0-9]{4})", name
    ):
        return True
    if "other" in roles or len(short) > 1 or ("initial" in roles and (short or not signed)):
        return False
    if not roles.isdisjoint("hl") and not (roles & {"positive", "control"} or "pc" in name):
        return False
    if "control" in roles and short:
        return True
    if not (signed or short or roles & {"control", "blank"} or ("cal" in roles and _ANALYTE.match(name))):
        return False
    numbered = _DATE.sub("", re.sub(r"lot[ _#:-]*[0-9]+", "", _ANALYTE.sub("", name)))
    # Two letters and two digits run together, such as PC12, are as likely a small lab's barcode.
    if short and re.fullmatch("[a-z]{2}[1-9][0-9]", name):
        return False
    return sum(map(str.isdigit, numbered)) <= (2 if short else 3)


def _roles(name: str) -> set[str]:
    """The kinds of word in a name. A run of letters that is not wholly made of known words counts as `other`."""
    name = _MINUS.sub(" neg ", _ANALYTE.sub(" ", name).strip())
    name = re.sub(r"\+(?:ve\b)?", " pos ", name).replace("h2o", "water").replace("no template", "notemplate")
    roles: set[str] = set()
    for letters in re.findall(r"[^\W\d_]+", re.sub(r"(?:(?<=cal)|(?<=[a-z]{2}[ _-]))[ab]$", "", name)):
        roles |= _spelled(letters)
    return roles


@lru_cache(maxsize=4096)
def _spelled(letters: str) -> frozenset[str]:
    """Every way to cut the letters is tried, since `tneg` begins like `tn`."""
    for end in range(min(len(letters), 12), 0, -1):
        if (word := _WORD.fullmatch(letters[:end])) and "other" not in (rest := _spelled(letters[end:])):
            return rest | {word.lastgroup or ""}
    return frozenset(["other"] if letters else [])
