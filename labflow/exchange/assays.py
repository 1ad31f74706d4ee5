"""What the names in a result say: which analyte, whether the test is quantitative, and whether a tube is a control."""

import re
from dataclasses import replace
from functools import lru_cache

from labflow.deconvolution.numbers import quoted
from labflow.deconvolution.spelling import Kind, Statement, parse_statement
from labflow.errors import Refusal
from labflow.exchange.table import heading_key
from labflow.messages import Measurement

_ANALYTES = {
    "HIV-2": r"(?:hiv|vih)[ _-]?2(?![.0-9])",
    "HIV-1": r"(?:hiv|vih)(?![ _-]?2(?![.0-9]))|^hi[2m]?(?:cap|dil|qlt|dbs|ql)|20447-9|29541-0|70241-5",
    "HCV": r"hcv|vhc|hepatitis c|^hc[2m]?(?:cap|qlt)",
    "HBV": r"hbv|vhb|hepatitis b|^hb[2m]?cap",
    "CMV": r"cmv",
    "EBV": r"ebv",
    "BKV": r"bkv",
    "HPV": r"hpv",
    "SARS-CoV-2": r"sars|cov-?2|covid",
    "MTB": r"mtb",
}
_QUALITATIVE = re.compile(r"qual|qlt|(?<![a-z])(?:ql|eid)(?![a-z])|hi2?ql|hiv-?1?ql|hiv-?1[-/]2")
_CONTROL_NAME = re.compile(
    r"(?:(?:hiv_?1?|hcv|hbv|cmv)_(?=neg|pos|lo|hi|cal))?"
    r"(?:(?:h|l|hi|lo|high|low)_?)?(?:neg(?:ative)?|pos(?:itive)?)(?:_?(?:ctrl|control|ctl))?(?:_?[0-9]{1,2})?"
    r"|(?:(?:ctrl|control|ctl)_?(?:neg|pos)[a-z]{0,5}|nc|[lh]?pc)(?:_?[0-9])?"
    r"|(?:hiv_?1?|hcv|hbv|cmv)_cal_?[a-z]|(?:ntc|ctrl|control|blank|calibrator)(?:_?[0-9]{1,2})?"
)
_CONTROL_TYPE = re.compile(r".*(?:control|ctrl|calibrator).*|q|qc|nc|pc|lpc|hpc|ntc|cal|blank")
_NEGATIVE = re.compile(r"neg|ntc|blank|(?<![a-z])nc(?![a-z])")
_POSITIVE = re.compile(r"pos|(?<![a-z])[lh]?pc(?![a-z])")
_QUALITATIVE_RESULTS = {
    **dict.fromkeys(("negative", "neg", "non-reactive"), Statement(Kind.NOT_DETECTED)),
    **dict.fromkeys(("positive", "pos", "reactive", "detected"), Statement(Kind.QUANTIFIED)),
}


@lru_cache(maxsize=256)
def known_analyte(name: str) -> str | None:
    """The usual name of the analyte in an assay's name, if there is exactly one."""
    found = [analyte for analyte, pattern in _ANALYTES.items() if re.search(pattern, name.lower())]
    return found[0] if len(found) == 1 else None


def analyte_of(assay: str) -> str | None:
    """An assay that labflow does not know keeps its own name, so that it cannot pass for the protocol's."""
    return known_analyte(assay) or assay.strip() or None


def qualitative_hold(assay: str) -> str | None:
    if _QUALITATIVE.search(assay.lower()):
        return f"{quoted(assay)} is a qualitative test, which gives no amount. Run the quantitative assay on this tube."
    return None


def is_control(tube: str, sample_type: str = "") -> bool:
    return bool(_CONTROL_NAME.fullmatch(heading_key(tube)) or _CONTROL_TYPE.fullmatch(heading_key(sample_type)))


def judged(measurement: Measurement, sample_type: str = "") -> Measurement:
    """The measurement, with a hold if it is a control whose own result shows that it failed."""
    if not measurement.control or measurement.hold:
        return measurement
    name, text = heading_key(f"{measurement.tube} {sample_type}"), measurement.text
    negative, positive = bool(_NEGATIVE.search(name)), bool(_POSITIVE.search(name))
    if text.lower() in ("valid", "pass", "passed", "ok"):
        return measurement
    try:
        said = _QUALITATIVE_RESULTS.get(text.lower()) or parse_statement(text, ".")
    except Refusal:
        return replace(measurement, hold=f"The control's result, {quoted(text)}, is not understood.")
    nothing = said.kind is Kind.NOT_DETECTED or said.value == 0
    if said.kind is Kind.INVALID:
        return replace(measurement, hold="The control is invalid.")
    if negative and not positive and not nothing:
        return replace(measurement, hold=f"The negative control reads {quoted(text)}.")
    if positive and not negative and (nothing or said.kind is Kind.BELOW_RANGE):
        return replace(measurement, hold=f"The positive control reads {quoted(text)}.")
    return measurement
