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
    "|clinical|pregnan[a-z]+|marital|sms|e ?mail|print[a-z]*|payment|consent|cd 4|threshold|colou?r"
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
    "|numero|id|barcode|batch|run|file|instrument|analy[sz]er|module|reason|motif|motivo|size|count|visit"
    "|attempt|state|technologue|laborantine?|scientist|labo|entered|validat(?:or|eur)|sender|requested|author|owner"
)
_LIMIT = (
    f"{_OF}|control|controle|ctrl|qc|cq|temoin|expected|acceptable|acceptance|acceptation|allowed|target|ref|reference"
    "|range|limits?|limite|value|valeurs?|plage|attendue?s?|log|copies|cp|iu|ml"
)
_QUANTITY = f"{_OF}|value|vl|cv|viral|virale|load|charge|carga|hiv|rna|in|per|copies|copias|cp|cps|ml"
_DILUTION = "(?:pre)?dil|(?:pre)?dilu[tcie][a-z]*(?<!nt)|dilfactor"
_INTERNAL = "ic|ipc|iac|iqs|qs|spc|internal (?:control|ctrl|standard)|controle? intern[eo]"
_OMITTED = "omit(?:ted)?|omis|omitid[ao]|exclu(?:de|ded|re|e|s|id[ao])?|ignored?|discard(?:ed)?|masked"
_FLAG = (
    "flags?|errors?|err|erreurs?|erros?|alarm[ea]?s?|alert[ea]?s?|warnings?|exceptions?|anomalies?|drapeaux?"
    "|reject(?:ion|ed)?|rejete?|rechazo|rejeicao|fail(?:ure|ed)?|echec|invalide?|non conformite"
)
_VERDICT = "interp[a-z]*|call|amp|amplification|qualitati[a-z]+|conclusion|outcome|detect[a-z]+|suppress[a-z]+"
_RANGE = "ranges?|limits|limites|plage|interval(?:le|o)?|fourchette|rango|faixa|tolerance|expected|attendue?s?"
_STATUS = (
    "status|statut|state|etat|estado|valid(?:e|o|ity|ite|ez|ade|ated)?|qc|cq|qa|verdict|pass|passed|ok"
    "|accept(?:ed|able)|conforme|included?|use|reportable"
)
_WARNING = (
    "repeat|retest|rerun|refaire|clot(?:ted)?|qns|insufficient|ha?emoly[a-z]+|inhibit[a-z]+|contaminat[a-z]+"
    "|dbs|dps|psc|dried"
)
_RESULT = "results?|resultat|resultado|vl|viral load|charge virale|carga viral|copies|titer|titre|quantity"
_POOL = "(?:re|mini|sub|sous)? ?pools?|pooled|melange|mezcla|mistura|mix|parent|agrupamento"
_LABEL = f"{_OF}|id|no|n|number|numero|bar ?code|code|barres?|codigo|name|nom|label|ref"
_ASSAY = (
    "assay|tests?|analyte|target|kit|methode?|protocole?|panel|application|app|examen|analyse|analysis|parameter"
    "|parametre|essai|prueba|ensayo|teste|exame|cible|virus"
)
#: The first pattern that fits the heading's words decides.
_TOPICS = (
    (Topic.NAME, _any(_HISTORY)),
    (Topic.NAME, rf"(?:date|heure|fecha|data|hora)\b.*|.*\b(?:{_WHEN})(?: (?:no|number|id))?"),
    (Topic.NO_SIGNAL, "no ?amp|exp ?fail|tholdfail|ctfail|cqconf|ampscore|drnmin"),
    (Topic.WARNING, "ampnc|badrox|blfail|noise|nosignal|offscale|outlierrg|prfdrop|prflow|spike"),
    (Topic.DILUTION, f"{_any(_DILUTION)}|d ?f|f ?d|factor|facteur|multiplier"),
    (Topic.OMITTED, _any(_OMITTED)),
    (Topic.STATUS, "pass fail"),
    (Topic.FLAG, _any(_FLAG)),
    (Topic.INTERNAL_CONTROL, f"{_any(_INTERNAL)}|ci"),
    # A state alone may be a part of the country.
    (Topic.OTHER, f"{_any(_REMARK)}|state|estado|(?:reason|motif|motivo)(?: code)?"),
    (Topic.INTERPRETATION, _only(_VERDICT, f"{_THIS}|status|target|hiv|vl")),
    (Topic.LEAST, _only("min|minimum|minimo|lower|low|inf|inferieure?|basse", _LIMIT)),
    (Topic.MOST, _only("max|maximum|maximo|upper|high|sup|superieure?|haute", _LIMIT)),
    (Topic.RANGE, _only(_RANGE, _LIMIT)),
    (Topic.STATUS, _only(_STATUS, f"{_THIS}|check")),
    (Topic.WARNING, _only(_WARNING, f"{_THIS}|needed|required|needs|to|a|volume|blood|spot")),
    (Topic.SPECIMEN, _any("matri[xz]|matrice|material|nature|prelevement")),
    (
        Topic.SPECIMEN,
        _only("type|tipo|kind|specimen|sampletype", f"{_LABEL}|sample|source|echantillon|muestra|amostra"),
    ),
    (Topic.UNIT, _only("units?|unites?|unidad(?:es?)?|uom", f"{_THIS}|measure|measurement|mesure|medida|reporting|vl")),
    (Topic.POOL, _only(_POOL, f"{_LABEL}|tube|in|master|source")),
    (Topic.LOG, _only("log|lg", f"{_THIS}|{_QUANTITY}|base|conc|concentration|titer|titre|quantity|iu|ui")),
    (Topic.AMOUNT, _only(_RESULT, f"{_QUANTITY}|final|reported|corrected|calculated|numeric")),
    (Topic.ASSAY, _only(_ASSAY, f"{_LABEL}|type|ad|ordered|requested|description")),
    (Topic.OTHER, _any("status|statut|condition|quality|qualite|check|results?|type|controls?")),
    (Topic.NAME, _any(_NAMES)),
)
_CYCLES = re.compile(r"\b(?:ct|cq|crt|cycles?|ciclos?)\b")


@lru_cache(maxsize=1024)
def topic_of(heading: str) -> Topic:
    words = words_of(heading[:200])
    topic = next((topic for topic, pattern in _TOPICS if re.fullmatch(pattern, words)), Topic.OTHER)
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
