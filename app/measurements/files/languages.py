"""Month, weekday and AM/PM names in other languages, from the Unicode locale data."""

import unicodedata
from collections import defaultdict
from functools import cache

from babel import Locale
from babel.core import get_global
from babel.languages import get_official_languages

_LANGUAGES = (
    "en de de_AT fr es es_MX pt it nl ca sv da nb fi is et lv lt pl cs sk sl hr hu ro bg el tr "
    "ru uk sr id ms vi ar zh zh_Hant ja ko"
)
_SHORTEST_PREFIX = 3
# Windows and Java shorten or word these in their own way.
_OTHER_MONTHS = {"mrz": 3, "maerz": 3}
_HALF_DAYS = {
    **dict.fromkeys(("am", "a", "vorm", "凌晨", "清晨", "早上"), 0),
    **dict.fromkeys(("pm", "p", "nachm", "中午", "傍晚", "晚上"), 12),
}


def plain(word: str) -> str:
    """In lower case, without accents, dots and spaces."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(filter(str.isalpha, letters)))


def local_languages(timezone: str) -> tuple[str, ...]:
    """The official languages where a time zone is used, the most spoken first."""
    name = get_global("zone_aliases").get(timezone, timezone)
    territory = get_global("zone_territories").get(name, "")
    return get_official_languages(territory, de_facto=True)


def month_number(word: str, timezone: str) -> int | None:
    """Where languages disagree (`lip` is July in Polish, June in Croatian), the zone's decides."""
    word = plain(word)
    meanings = _months("en").get(word) or _months(_LANGUAGES).get(word, {})
    months = set(meanings.values())
    if len(months) > 1:
        months = {meanings[name] for name in local_languages(timezone) if name in meanings}
    return months.pop() if len(months) == 1 else _OTHER_MONTHS.get(word)


def is_weekday(word: str) -> bool:
    return any(plain(word) in _weekdays(languages) for languages in ("en", _LANGUAGES))


def half_day_h(words: str) -> int | None:
    """0 for a spelling of AM, and 12 for one of PM."""
    word = plain(words)
    return _HALF_DAYS[word] if word in _HALF_DAYS else _half_days().get(word)


@cache
def _half_days() -> dict[str, int]:
    forms = [Locale.parse(language).day_periods["format"] for language in _LANGUAGES.split()]
    halves = (("am", 0), ("pm", 12))
    return {plain(form["abbreviated"][half]): hours for form in forms for half, hours in halves}


@cache
def _months(languages: str) -> dict[str, dict[str, int]]:
    """For each name, and each start of one that no other month shares, its month by language."""
    meanings: dict[str, dict[str, int]] = defaultdict(dict)
    for language in languages.split():
        spelled = defaultdict(set)
        for forms in Locale.parse(language).months.values():
            for month, name in (*forms["wide"].items(), *forms["abbreviated"].items()):
                name = (
                    "" if any(map(str.isdigit, name)) else plain(name.replace("’", " ").split()[-1])
                )
                for length in range(min(_SHORTEST_PREFIX, len(name)), len(name) + 1):
                    spelled[name[:length]].add(month)
        for name, months in spelled.items():
            if len(months) == 1:
                meanings[name][language] = months.pop()
    return dict(meanings)


@cache
def _weekdays(languages: str) -> set[str]:
    forms = [Locale.parse(language).days["format"] for language in languages.split()]
    widths = ("wide", "abbreviated", "short")
    return {plain(name) for form in forms for width in widths for name in form[width].values()}
