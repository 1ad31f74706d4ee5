"""What an assay's name says: which analyte, and whether the test is quantitative."""

import re
from functools import lru_cache

from labflow.deconvolution.folding import folded, words_of
from labflow.messages.readings import Doubt, Scope
from labflow.text import quoted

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
_ASSAY_WORDS = re.compile(
    r"[0-9]+|[a-z]|(?:q|hi)?(?:hiv|vih|hbv|vhb|hcv|vhc|cmv|ebv|bkv|hpv|mtb|hb|hc|hi)(?:[a-z]{1,5})?|hep(?:atit[a-z]+)?"
    r"|sars|cov|covid|rif|ultra|virus|viral[e]?|load|charge|carga|vl|cv|[rd]na|a[rd]n|q?pcr|rt|quant[a-z]*|qual[a-z]*"
    r"|ml|ul|test|assay|results?|resultats?|report|rapport|export|run|worksheet|de|du|la|plasma|serum|dbs|cap|ctm"
    r"|cobas|roche|abbott|realtime|alinity|aptima|xpert|taqman|dx|xc|generic|copies|iu|log|in|en|for"
)


@lru_cache(maxsize=256)
def known_analyte(name: str) -> str | None:
    """The usual name of the analyte in an assay's name, if there is exactly one."""
    found = [analyte for analyte, pattern in _ANALYTES.items() if re.search(pattern, folded(name))]
    return found[0] if len(found) == 1 else None


def analyte_of(assay: str) -> str | None:
    """An assay that labflow does not know keeps its own name, so that it cannot pass for the protocol's."""
    return known_analyte(assay) or assay.strip() or None


def analyte_named(text: str, *, among_other_words: bool) -> str | None:
    """The analyte in text that may be no assay's name at all: `HBV DNA` names one, and `HBV Clinic` does not."""
    words = words_of(text)
    rest = _OTHER_TARGETS.sub("", words)
    if not among_other_words and not all(map(_ASSAY_WORDS.fullmatch, rest.split())):
        return None
    return known_analyte(text) or (text.strip() if rest != words else None)


def qualitative_hold(assay: str, column: str = "Assay") -> Doubt | None:
    if not _QUALITATIVE.search(assay.lower()):
        return None
    why = f"{quoted(assay)} is a qualitative test, which gives no amount. Run the quantitative assay on this tube."
    return Doubt(why, column, str(assay), Scope.PATIENT)
