"""What an assay's name says: which analyte, and whether the test is quantitative."""

import re
from functools import lru_cache

from labflow.deconvolution.folding import folded, words_of
from labflow.messages.readings import Doubt, Scope
from labflow.phrases import Phrase

_ANALYTES = {
    "HIV-2": r"(?:hiv|vih)[ _-]?2(?![.0-9])",
    "HIV-1": r"(?:hiv|vih)(?![ _-]?2(?![.0-9]))|^hi[2m]?(?:cap|dil|qlt|dbs|ql)|20447-9|29541-0|70241-5",
    "HCV": r"hcv|vhc|hep(?:atitis|atite)?[ _-]?c\b|^hc[2m]?(?:cap|qlt)",
    "HBV": r"hbv|vhb|hep(?:atitis|atite)?[ _-]?b\b|^hb[2m]?cap",
    "CMV": r"cmv",
    "EBV": r"ebv",
    "BKV": r"bkv",
    "HPV": r"hpv",
    "SARS-CoV-2": r"sars|cov-?2|covid",
    "MTB": r"mtb",
}
_QUALITATIVE = re.compile(r"qual(?!it[ye])|qlt|(?<![a-z])(?:ql|eid)(?![a-z])|hi2?ql|hiv-?1?ql|hiv-?1[-/]2")
# Not in the table above, because a protocol for one of these may spell its name in any way.
_OTHER_TARGETS = re.compile(
    r"\b(?:h[ade]v|hsv|vzv|jcv|rsv|htlv|hhv|tb|tuberculosis|zika|dengue|ebola|mpox|influenza|flu|malaria|chlamydia"
    r"|ct ng|syphilis|cd 4|adenovirus|parvovirus|cytomegalovirus)\b"
)
#: Words for a viral load test, its maker or its occasion, which leave the analyte open.
_GENERIC = (
    r"viral[e]?|load|charge|carga|vl|cv|rna|arn|q?pcr|rt|quant[a-z]*|ml|ul|test(?:ing|e)?|assay|plasma(?:tique)?|cap|ctm"
    r"|cobas|roche|abbott|real|time|realtime|alinity|aptima|hologic|panther|cepheid|gene|(?:gene)?xpert|taq|man|taqman"
    r"|biocentric|nuclisens|dx|xc|generic|copies|iu|log|routine|repeat|retest|initial|suivi|controle|pool(?:ed)?"
    r"|monitoring|edta"
)
_FILLER = r"[0-9]+|[a-z]|de|du|la|in|en|for|sp"
_ASSAY_WORDS = re.compile(
    r"(?:q|hi)?(?:hiv|vih|hbv|vhb|hcv|vhc|cmv|ebv|bkv|hpv|mtb|hb|hc|hi)(?:[a-z]{1,5})?|hep(?:atit[a-z]+)?|sars|cov|covid"
    rf"|rif|ultra|virus|dna|adn|qual[a-z]*|results?|resultats?|report|rapport|export|run|worksheet|serum|dbs|{_GENERIC}"
    rf"|{_FILLER}"
)


@lru_cache(maxsize=256)
def known_analyte(name: str) -> str | None:
    """The usual name of the analyte in an assay's name, if there is exactly one."""
    found = [analyte for analyte, pattern in _ANALYTES.items() if re.search(pattern, folded(name))]
    return found[0] if len(found) == 1 else None


def analyte_of(assay: str) -> str | None:
    """An assay that labflow does not know keeps its own name, so that it cannot pass for the protocol's."""
    return known_analyte(assay) or assay.strip() or None


def names_no_analyte(assay: str) -> bool:
    """`CV` and `Abbott RealTime` leave it open. A bare code does not, since it may stand for any test."""
    words = [word for word in words_of(assay).split() if not re.fullmatch(_FILLER, word)]
    return bool(words) and all(re.fullmatch(_GENERIC, word) for word in words)


def analyte_named(text: str, *, among_other_words: bool) -> str | None:
    """The analyte in text that may be no assay's name at all: `HBV DNA` names one, and `HBV Clinic` does not."""
    words = words_of(text)
    rest = _OTHER_TARGETS.sub("", words)
    if not among_other_words and not all(map(_ASSAY_WORDS.fullmatch, rest.split())):
        return None
    # Alone, a disease such as TB is more often a clinic or a diagnosis than a test.
    is_test = rest != words and (among_other_words or rest.strip())
    return known_analyte(text) or (text.strip() if is_test else None)


def qualitative_hold(assay: str, column: str = "Assay") -> Doubt | None:
    if not _QUALITATIVE.search(assay.lower()):
        return None
    return Doubt(Phrase("analyser.qualitative", assay=str(assay)), column, str(assay), Scope.PATIENT)
