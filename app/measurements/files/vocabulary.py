"""The words by which headers and status cells are known, in the languages of common exports."""

import re

from app.measurements.units import recognise, usual_characters
from app.zones.signals import SIGNALS, Signal


def tidied(text: str) -> str:
    """Without differences of spacing or Unicode form."""
    return " ".join(usual_characters(text).split())


def folded(text: str) -> str:
    return tidied(text).casefold()


def _any_of(words: str) -> str:
    return "(?:" + "|".join(word.replace("~", "[ _]?") for word in words.split()) + ")"


def _whole_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_]){_any_of(words)}(?![^\W_])")


_VALUE = _any_of(
    "value val state reading (?:mess|objekt|ist)?wert valor valeur valore waarde värde verdi "
    "værdi arvo wartość hodnota érték değer значение 值 値 数值 값"
)
TIME_HEADER = re.compile(
    _any_of(
        r"time date datum zeit fecha hora heure horodat \bdata\b tijd \btid aika czas čas tarih "
        r"last_changed epoch unix \bts\b \butc\b врем дата 时间 日期 時間 日時 時刻 시간"
    )
)
TIMEZONE_HEADER = re.compile(_any_of("time~zone tz utc~offset zeitzone"))
VALUE_HEADER = re.compile(rf"_?(?:(?:object|present|point|trend) ?)?{_VALUE}(?: d.{{1,3}}obje\w+)?")
NAME_HEADER = _whole_word(
    r"\w*name point(?:~id)? source entity object tag alias sensor device path reference field "
    r"measurement variable zone room nom nombre nome naam punto objeto objet \w*quelle datenpunkt"
)
NOTES_HEADER = _whole_word(r"notes? notas? comments? remarks? kommentar\w* bemerkung\w* notiz\w*")
UNIT_HEADER = re.compile(
    _any_of("(?:eng\\w*~)?units? uom unit~of~measure\\w* einheit unidad unité")
)
STATUS_HEADER = _whole_word("status quality reliability estado état statut stato qualität")

# A column that says one of these is about trust, so that a word unknown to it voids the value.
TRUSTED = _whole_word(
    r"ok good normal reliable valid no~fault~detected gut zuverlässig fiable confiable confiável "
    r"affidabile betrouwbaar"
)
HARMLESS = _whole_word(r"(?:unacked)?~alarm\w* overrid\w+ (?:high|low)~(?:alarm|warning|limit)")
VOIDING = _whole_word(
    r"down (?<!no.)fault stale disabled null bad unreliable invalid error offline uncertain "
    r"fail\w* out~of~service no~data unzuverlässig \w*fehler störung fallo falla défaut "
    r"(?:no|non|not|não|nicht)~(?:ok|good|reliable|valid|fiable|confiable|confiável|affidabile)"
)

# What a cell says in place of a value.
NO_VALUE = re.compile(
    r"|-+|#.*|n/?a|nan|null|none|nil|no data|data loss|unknown|unavailable|missing|\?+"
)
COOLING_WORDS = ("cool", "cooling", "kühlen", "froid")
_HEATING_WORDS = ("heat", "heating", "preheating", "heizen", "chaud")
_ON_WORDS = "yes enabled enable run start ein an aktiv wahr ja marche actif vrai oui aan"
_OFF_WORDS = "no disable stop standby aus inaktiv falsch nein arrêt arret inactif faux non uit"
_IDLE_WORDS = ("fan", "fan_only", "drying", "defrosting")
# States that files use beyond the words of `Signal.words`.
STATE_WORDS: dict[str, dict[str, float]] = {
    "on_off": dict.fromkeys((*_ON_WORDS.split(), *_HEATING_WORDS, *COOLING_WORDS), 1.0)
    | dict.fromkeys((*_OFF_WORDS.split(), *_IDLE_WORDS), 0.0),
    "hvac_mode": dict.fromkeys(_HEATING_WORDS, 1.0)
    | dict.fromkeys(COOLING_WORDS, -1.0)
    | dict.fromkeys((*_IDLE_WORDS, "aus", "arrêt", "arret"), 0.0),
}
_ANONYMOUS = re.compile(
    rf"(?:{VALUE_HEADER.pattern}|column|col|spalte|colonne|unnamed|field|series|trend|data|point"
    r"|channel|ch|y|result|mean|avg|average|sample|measurement|pv|messung|mesure|)[\s_:#.-]*\d*"
)
RUNTIME_NAME = re.compile(r"run ?_?time|(?:heat|cool)\w*[ _]time|laufzeit|dur[ée]e|duration")
ELAPSED_HEADER = re.compile(
    r"(?:(?:elapsed|sim\w*|rel\w*)[ _]?)?(?:time|zeit|temps|t|elapsed|seconds|minutes|hours)"
    r"(?:[ _]elapsed)?(?:[ _/]*[(\[{]?(?:s|secs?|seconds|min|minutes|h|hrs?|hours)[)\]}]?)?"
)
_RUNTIME_UNITS = {
    unit: re.compile(rf"[(\[{{](?:{short}|{long})[)\]}}]|(?:^|[ _])(?:{long})$|[_/](?:{short})$")
    for unit, short, long in (
        ("s", "s", "secs?|seconds|sekunden|secondes"),
        ("min", "min", "mins|minutes|minuten"),
        ("h", "h", "hrs?|hours|stunden|heures"),
    )
}
# In brackets, these letters may also be a phase or a wing of the building.
LETTER_IN_BRACKETS = re.compile(r"[(\[{][CFKW][)\]}]")
_IN_BRACKETS = re.compile(r"\[([^\[\]]+)\]|\(((?:[^()]|\([^()]*\))+)\)|\{([^{}]+)\}")
_WORD_START = re.compile(r"(?<=[\s_,:])\S|[°%]")
_LONGEST_UNIT = 24
_LONGEST_NAME = 200


def split_unit(name: str) -> tuple[str, str | None]:
    """A name such as `Heat [kW]` or `Room °F`, folded and without its unit; and that unit."""
    name = usual_characters(name).strip()
    for match in reversed(list(_IN_BRACKETS.finditer(name))):
        if unit := recognise(match[1] or match[2] or match[3]):
            rest = name[: match.start()] + name[match.end() :]
            letter = LETTER_IN_BRACKETS.fullmatch(match[0]) and len(name) < _LONGEST_NAME
            return folded(rest), (letter and split_unit(rest)[1]) or unit
    for match in _WORD_START.finditer(name, max(1, len(name) - _LONGEST_UNIT)):
        # A bare C, F, K or W is as likely to name a wing of the building, and TR a room.
        ending = name[match.start() :]
        if ending.lower() not in ("c", "f", "k", "w", "tr") and (unit := recognise(ending)):
            return folded(name[: match.start()]), unit
    return folded(name), None


def runtime_unit(name: str) -> str | None:
    """The unit of time in a name such as `Heat Stage 1 (sec)`."""
    name = folded(name)
    return next((unit for unit, words in _RUNTIME_UNITS.items() if words.search(name)), None)


def identifies(name: str) -> bool:
    """False for a header such as `Value (°F)` or `column 2`, which any point's file may have."""
    bare = split_unit(name)[0]
    # Brackets may hold a unit that is not known here, such as (in/wc) or (%RH).
    bare = re.sub(r" ?[(\[][^()\[\]]{1,6}[)\]]$", "", bare)
    return not (_ANONYMOUS.fullmatch(bare) or recognise(name))


def standard_signal(name: str) -> Signal | None:
    """The signal that is called this in a measurement."""
    spellings = (folded(name), split_unit(name)[0])
    return next(filter(None, (SIGNALS.get(text.replace(" ", "_")) for text in spellings)), None)
