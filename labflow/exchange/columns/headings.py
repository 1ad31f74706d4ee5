"""What a heading says about its column, in English, French, Portuguese and Spanish."""

import re
from enum import Enum, auto
from functools import lru_cache

from labflow.deconvolution.folding import words_of
from labflow.exchange.assays import analyte_named
from labflow.exchange.table import heading_key

AMOUNT = "(?!log)[a-z]+_(?:per_)?[mud]?l"


class Topic(Enum):
    NAME = auto()  # people, places, times, numbering and history, which say nothing about this result
    DILUTION = auto()
    SPECIMEN = auto()
    ASSAY = auto()
    UNIT = auto()
    POOL = auto()
    STATUS = auto()  # must be a word for valid
    FLAG = auto()  # must be empty
    WARNING = auto()  # must not be yes
    OMITTED = auto()
    NO_SIGNAL = auto()  # yes means that the target did not amplify
    INTERNAL_CONTROL = auto()
    INTERPRETATION = auto()
    LOG = auto()
    AMOUNT = auto()
    RANGE = auto()
    LEAST = auto()
    MOST = auto()
    OTHER = auto()


def _any(words: str) -> str:
    return rf".*\b(?:{words})\b.*"


def _only(core: str, beside: str) -> str:
    return rf"(?:(?:{beside}) )*(?:{core})(?: (?:{core}|{beside}))*"


_OF = "[0-9]+|d|de|du|des|da|do|del|la|l|of|the|for|is"
_THIS = (
    f"{_OF}|samples?|specimen|tube|well|results?|test|assay|run|plate|batch|overall|final|instrument|analy[sz]er|lab"
    "|technical|echantillon|resultat|serie|muestra|amostra|resultado|pool|control|controle|ctrl|neg|pos|code|type"
)
_REMARK = "comments?|commentaires?|comentarios?|notes?|remarks?|remarques?|observa[a-z]+|obs|messages?"
_WHEN = "date|time|datetime|heure|fecha|hora|at|on|le|by|par|por|lot|expiry|expiration|version|serial"
_HISTORY = (
    "prev|previous|prior|last|baseline|history|precedente?|anterieure?|dernier|derniere|anterior|previa|ultim[ao]"
    "|art|arv|tarv|treatment|traitement|regimen|adherence|diagnos[a-z]+|indication|co ?infections?|comorbid[a-z]+"
    "|clinical|pregnan[a-z]+|marital|sms|e ?mail|print[a-z]*|payment|consent|cd 4|calibration|threshold|colou?r"
)
_NAMES = (
    "operat[a-z]+|operador|op|tech|technicien|technician|technologist|tecnico|analyst|biologiste?"
    "|user|username|utilisateur"
    "|usuario|staff|initials|signature|reviewer|approver|supervisor|doctor|physician|clinician|nurse|requester|medecin"
    "|prescripteur|patient|client|surname|name|nom|prenom|nombre|nome|sex|sexe|gender|age|dob|phone"
    "|address|clinic|clinique"
    "|clinica|site|facility|hospital|hopital|cent(?:re|er|ro)|ward|department|service|structure"
    "|district|region|province"
    "|county|country|city|village|lab|laborato[a-z]+|program(?:me)?|project|study|partner|well|puits|pozo|position|pos"
    "|location|rack|slot|box|freezer|plate|plaque|tray|row|col|column|seq|sequence|page|index"
    "|replicate|aliquot|no|number"
    "|numero|id|barcode|batch|run|file|instrument|analy[sz]er|module|reason|motif|motivo|size|count|volume|visit"
)
_LIMIT = (
    f"{_OF}|control|controle|ctrl|qc|cq|expected|acceptable|acceptance|allowed|target|ref|reference|range"
    "|limits?|limite|value|valeur|plage|attendue?s?|log|copies|cp|iu|ml"
)
#: The first pattern that fits the heading's words decides.
_TOPICS = [
    (topic, re.compile(pattern))
    for topic, pattern in (
        (Topic.NAME, _any(_HISTORY)),
        (Topic.NAME, rf"(?:date|heure|fecha|data|hora)\b.*|.*\b(?:{_WHEN})(?: (?:no|number|id))?"),
        (Topic.NO_SIGNAL, "no ?amp|exp ?fail|tholdfail|ctfail|cqconf|ampscore|drnmin"),
        (Topic.WARNING, "ampnc|badrox|blfail|noise|nosignal|offscale|outlierrg|prfdrop|prflow|spike"),
        (
            Topic.DILUTION,
            _any("(?:pre)?dil|(?:pre)?dilu[tcie][a-z]*(?<!nt)|dilfactor") + "|d ?f|f ?d|factor|facteur|multiplier",
        ),
        (
            Topic.INTERNAL_CONTROL,
            _any("ic|ipc|iac|iqs|qs|spc|internal (?:control|ctrl|standard)|controle? intern[eo]") + "|ci",
        ),
        (
            Topic.OMITTED,
            _any("omit(?:ted)?|omis|omitid[ao]|exclu(?:de|ded|re|e|s|id[ao])?|ignored?|discard(?:ed)?|masked"),
        ),
        (
            Topic.FLAG,
            _any(
                "flags?|errors?|err|erreurs?|erros?|alarm[ea]?s?|alert[ea]?s?|warnings?|exceptions?"
                "|anomalies?|drapeaux?"
            ),
        ),
        (Topic.FLAG, _any("reject(?:ion|ed)?|rejete?|rechazo|rejeicao|fail(?:ure|ed)?|echec|invalide?|non conformite")),
        (Topic.OTHER, _any(_REMARK)),
        (
            Topic.INTERPRETATION,
            _only(
                "interp[a-z]*|call|amp|amplification|qualitati[a-z]+|conclusion|outcome|detect[a-z]+|suppress[a-z]+",
                f"{_THIS}|status|target|hiv|vl",
            ),
        ),
        (Topic.LEAST, _only("min|minimum|minimo|lower|low|inf|inferieure?|basse|from", _LIMIT)),
        (Topic.MOST, _only("max|maximum|maximo|upper|high|sup|superieure?|haute|to", _LIMIT)),
        (
            Topic.RANGE,
            _only(
                "ranges?|limits|limites|plage|interval(?:le|o)?|fourchette|rango|faixa|tolerance|expected|attendue?s?",
                f"{_LIMIT}|valeurs|acceptation|temoin",
            ),
        ),
        (
            Topic.STATUS,
            _only(
                "status|statut|state|etat|estado|valid[a-z]*|qc|cq|qa|verdict|pass|passed|ok"
                "|accept(?:ed|able)|conforme|included?|use|reportable",
                f"{_THIS}|check",
            ),
        ),
        (
            Topic.WARNING,
            _any(
                "repeat|retest|rerun|refaire|clot(?:ted)?|qns|insufficient|ha?emoly[a-z]+"
                "|inhibit[a-z]+|contaminat[a-z]+|dbs|dps|psc|dried"
            ),
        ),
        (
            Topic.SPECIMEN,
            _any("matri[xz]|matrice|material|nature|prelevement")
            + "|"
            + _only("type|tipo|kind|source|specimen|sampletype", f"{_OF}|sample|echantillon|muestra|amostra"),
        ),
        (
            Topic.UNIT,
            _only("units?|unites?|unidad(?:es?)?|uom", f"{_THIS}|measure|measurement|mesure|medida|reporting|vl"),
        ),
        (
            Topic.POOL,
            _only(
                "(?:re|mini|sub|sous)? ?pools?|pooled|melange|mezcla|mistura|mix|parent|agrupamento",
                f"{_OF}|id|no|n|number|numero|bar ?code|code|barres?|codigo|name|nom|tube|label|ref|in|master|source",
            ),
        ),
        (
            Topic.LOG,
            _only(
                "log|lg",
                f"{_THIS}|base|value|vl|cv|viral|virale|load|charge|carga|hiv|rna|conc|concentration"
                "|titer|titre|quantity|in|per|copies|copias|cp|cps|iu|ui|ml",
            ),
        ),
        (
            Topic.AMOUNT,
            _only(
                "results?|resultat|resultado|vl|cv|load|charge|carga|copies|titer|titre|quantity",
                f"{_OF}|final|reported|corrected|calculated|numeric|value|viral|virale|hiv|rna|in|per|cp|ml",
            ),
        ),
        (
            Topic.ASSAY,
            _only(
                "assay|tests?|analyte|target|kit|method[e]?|protocol[e]?|panel|application|app"
                "|examen|analyse|analysis|parameter|parametre|essai|prueba|ensayo|teste|exame|cible|virus",
                f"{_OF}|name|nom|code|id|type|ad|ordered|requested|description",
            ),
        ),
        (Topic.OTHER, _any("status|statut|state|etat|condition|quality|qualite|check|results?")),
        (Topic.NAME, _any(_NAMES)),
    )
]
_CYCLES = re.compile(r"\b(?:ct|cq|crt|cycles?|ciclos?)\b")


@lru_cache(maxsize=1024)
def topic_of(heading: str) -> Topic:
    words = words_of(heading[:200])
    topic = next((topic for topic, pattern in _TOPICS if pattern.fullmatch(words)), Topic.OTHER)
    # `HBV result` and `HIV status` are about another test of the same patient.
    about_another = topic is Topic.OTHER and re.search("result|stat|sero", words)
    return Topic.NAME if about_another and analyte_named(heading, among_other_words=True) else topic


def is_cycles(text: str) -> bool:
    return bool(_CYCLES.search(words_of(text)))


def unit_in(heading: str) -> str:
    """The unit that a heading gives to the numbers under it."""
    key = heading_key(heading)
    amount = re.search(rf"(?<![a-z]){AMOUNT}$", key)
    unit = re.sub("_(?:per_)?", "/", amount[0]).removesuffix("l").replace("iu", "IU") + "L" if amount else ""
    if bracketed := re.search(r"[(\[]([^()\[\]]*/[^()\[\]]*)[)\]]", heading):
        unit = bracketed[1]
    return f"log {unit}".strip() if re.search(r"(?<![a-z])log(?!ged)", key) and "log" not in unit.lower() else unit
