"""Splits a point's name into the words that say what it measures and those that say where."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, zip_longest

from app.measurements.site_import.lexicon import CAPITALS, NAMING, PREFIXES, SUFFIXES, WORDS
from app.measurements.units import recognise

Tags = frozenset[str]
_NO_TAGS: Tags = frozenset()
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
_UNIT = re.compile(
    r"(?i)°\s?[CF]\b|°|(?<![a-z0-9])(?:k?w[_/ ]?m[2²]|m[3³][_/][sh]|l[_/](?:s|min|h))(?![a-z0-9])"
)
# Niagara writes a space as $20, and a URL as %20.
_ESCAPE = re.compile(r"[$%]([2-7][0-9a-fA-F])")
_LEVEL = re.compile(r"[/\\:!|>,;#=]|(?<!\d)\.|\.(?!\d)")
_OBJECT_TYPES = ("ai", "ao", "av", "bi", "bo", "bv", "msv", "trendlog", "log", "trend")
_OF_AN_EXPORT = ("sensor", "trend", "trends", "log", "data", "export", "history", "value", "points")
_NUMBERED = frozenset({"stage", "compressor", "aux"})
_MEASURES = frozenset({"temp", "valve", "setpoint", "flow", "power", "energy"})
_ABOUT_A_ZONE = frozenset({"temp", "setpoint", "valve", "flow", "heat", "cool"})
_ALSO_IN_NAMES = frozenset({"low", "high", "whole", "solar"})
_MEASURED = frozenset({"temp", "flow", "setpoint", "power", "energy"})
_LONGEST_PHRASE = 3
_LONGEST_WORD = 40


@dataclass(frozen=True)
class Token:
    """`level` counts the parts of a path such as `Floor 2/VAV-3/ZN-T`."""

    word: str
    tags: Tags
    start: int
    stop: int
    level: int

    @property
    def names_a_place(self) -> bool:
        return not self.tags or bool(self.tags & NAMING)


@dataclass(frozen=True)
class Name:
    text: str
    tokens: tuple[Token, ...]

    @property
    def place(self) -> tuple[str, ...]:
        """The words that say where. The points of one zone share them."""
        levels: dict[int, list[str]] = {}
        for token in self.tokens:
            if token.names_a_place:
                levels.setdefault(token.level, []).append(token.word)
        # A path may repeat itself, as in VAV-3/VAV-3 ZN-T.
        distinct: list[list[str]] = []
        for words in levels.values():
            if words not in distinct or all(map(str.isdigit, words)):
                distinct.append(words)
        return tuple(word for words in distinct for word in words)

    @property
    def equipment(self) -> str | None:
        """`terminal`, `handler` or `plant`: the last that is named, as in AHU-1/VAV-3."""
        kinds = [kind for token in self.tokens for kind in token.tags & NAMING - {"name"}]
        if kinds and kinds[-1] == "handler" and self._room_follows_handler():
            return None
        return kinds[-1] if kinds else None

    def _room_follows_handler(self) -> bool:
        last = max(i for i, token in enumerate(self.tokens) if "handler" in token.tags)
        rest = self.tokens[last:]
        return any("place" in a.tags and b.names_a_place for a, b in pairwise(rest))

    @property
    def tags(self) -> Tags:
        return _NO_TAGS.union(*(t.tags for t in self.tokens if not t.names_a_place))

    @property
    def last_tags(self) -> Tags:
        """Those of the words after the last that says where."""
        places = [i for i, token in enumerate(self.tokens) if token.names_a_place]
        return _NO_TAGS.union(*(t.tags for t in self.tokens[places[-1] + 1 if places else 0 :]))

    def labels(self) -> list[str]:
        """The place as it is written, level by level: `Floor 2`, `VAV-3`."""
        runs: dict[int, list[list[int]]] = {}
        shown_before = False
        for token, following in zip_longest(self.tokens, self.tokens[1:]):
            leads = following and following.names_a_place and following.level == token.level
            ends = shown_before and token.word in ("room", "zimmer", "raum")
            ends = ends and not self.text[: token.start].rstrip(" _-")[-1:].isdigit()
            shown = token.names_a_place or ("place" in token.tags and bool(leads or ends))
            if shown:
                level = runs.setdefault(token.level, [])
                if shown_before and level:
                    level[-1][1] = token.stop
                else:
                    level.append([token.start, token.stop])
            shown_before = shown and bool(following and following.level == token.level)
        texts = (" ".join(self.text[a:b] for a, b in level) for level in runs.values())
        return list(dict.fromkeys(" ".join(re.sub(r"[()\[\]{}]", " ", t).split()) for t in texts))


@lru_cache(maxsize=2**16)
def read_name(text: str) -> Name:
    text = unicodedata.normalize("NFC", text[-500:])
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    text = _BRACKETS.sub(lambda match: " " if recognise(match[0][1:-1]) else match[0], text)
    text = _UNIT.sub(" ", text)
    return Name(text, tuple(_in_context(_joined(_tokens(text)))))


def read_place(text: str) -> Name:
    """For a text that is known to name a place only, whatever its words mean elsewhere."""
    name = read_name(text)
    tokens = (
        token if token.names_a_place else replace(token, tags=_NO_TAGS)
        for token in name.tokens
        if token.word not in _OF_AN_EXPORT
    )
    return Name(name.text, tuple(tokens))


def _plain(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _tokens(text: str) -> list[Token]:
    tokens, level, end = [], 0, 0
    for match in _TOKEN.finditer(text):
        level += bool(_LEVEL.search(text, end, match.start() + 1))
        end = match.end()
        for start, stop in _camel_spans(match[0], match.start()):
            word = _plain(text[start:stop])
            if word.isdigit():
                tokens.append(Token(word.lstrip("0") or "0", _NO_TAGS, start, stop, level))
                continue
            offset = 0
            for piece in _pieces(word):
                last = stop if offset + len(piece) == len(word) else start + offset + len(piece)
                tags = WORDS.get(piece, _NO_TAGS)
                tags = CAPITALS.get(word, tags) if text[start:stop].isupper() else tags
                tokens.append(Token(piece, tags, start + offset, min(last, stop), level))
                offset += len(piece)
    return tokens


def _camel_spans(word: str, offset: int) -> list[tuple[int, int]]:
    """`ZoneTemp` and `SATemp` are two words each, but `kWh` is one."""
    cuts = [
        i
        for i in range(1, len(word))
        if word[i].isupper() and (word[i - 1].islower() or word[i + 1 : i + 2].islower())
    ]
    edges = [0, *([] if _plain(word) in WORDS else cuts), len(word)]
    return [(offset + a, offset + b) for a, b in pairwise(edges)]


@lru_cache(maxsize=2**14)
def _pieces(word: str) -> tuple[str, ...]:
    """The known words that are run together in `ACTCLGSP` or `Vorlauftemperatur`."""
    if word in WORDS or len(word) > _LONGEST_WORD:
        return (word,)
    # Two letters match by chance too often, unless the word is an abbreviation without vowels.
    pieces = _covered(word)
    if pieces and (max(map(len, pieces)) > 2 or not re.search("[aeiou]", word[2:])):
        return pieces
    # A symbol that is run into its subscript, as in Qhvac.
    if word[0] in "qp" and WORDS.get(word[1:], _NO_TAGS) & {"heat", "cool", "hvac"} and word[4:]:
        return word[0], word[1:]
    for cut in range(3, len(word) - 3):
        ending = _covered(word[cut:])
        if ending and len(ending[0]) > 3 and WORDS.get(ending[0], _NO_TAGS) & _MEASURES:
            return (word[:cut], *ending)
    return (word,)


@lru_cache(maxsize=2**14)
def _covered(word: str, first: bool = True) -> tuple[str, ...] | None:
    """The fewest known words that spell it. A T may stand at either end."""
    if word in WORDS or (word == "t" and not first):
        return (word,)
    ways = []
    for cut in range(1, len(word)):
        head = word[:cut]
        known = head in WORDS and (len(head) > 3 or not WORDS[head] & {"filler", "name"})
        if (known or (head == "t" and first)) and (rest := _covered(word[cut:], False)):
            if len(rest[-1]) > 3 or "filler" not in WORDS.get(rest[-1], ()):
                ways.append((head, *rest))
        # German joins words with an s or an n.
        elif len(head) > 4 and head[-1] in "sn" and head[:-1] in WORDS:
            ways += [(head[:-1], *rest)] if (rest := _covered(word[cut:], False)) else []
    return min(ways, key=len, default=None)


def _joined(tokens: list[Token]) -> list[Token]:
    """With phrases such as `set point` and `CO 2` as one token."""
    joined, at = [], 0
    while at < len(tokens):
        for length in range(min(_LONGEST_PHRASE, len(tokens) - at), 0, -1):
            first, last = tokens[at], tokens[at + length - 1]
            words = [token.word for token in tokens[at : at + length]]
            phrase = "".join(words)
            spelt = (len(phrase) > 4 and len(words[0]) > 1) or (words[1:2] or [""])[0].isdigit()
            if length == 1 or (phrase in WORDS and spelt and first.level == last.level):
                tags = WORDS[phrase] if length > 1 else first.tags
                joined.append(Token(phrase, tags, first.start, last.stop, first.level))
                at += length
                break
    return joined


def _in_context(tokens: list[Token]) -> list[Token]:
    """Give single letters and numbers the meanings that their neighbours allow."""
    settled: list[Token] = []
    about_a_zone = any(token.tags & _ABOUT_A_ZONE for token in tokens)
    for at, token in enumerate(tokens):
        before = settled[-1] if settled else None
        after = tokens[at + 1] if at + 1 < len(tokens) else None
        tags = token.tags or _tags_between(token, before, after, settled)
        if about_a_zone and after and after.level == token.level and _starts_a_name(token, after):
            tags = frozenset({"name"})
        if token.word == "reading" and _names_a_room(token, settled, tokens[at + 1 :]):
            tags = frozenset({"name"})
        settled.append(Token(token.word, tags, token.start, token.stop, token.level))
    return settled


def _names_a_room(token: Token, earlier: list[Token], later: list[Token]) -> bool:
    """`Reading Temp` is a room's temperature, and `Temp Reading` or `Sensor Reading` a value."""
    leads = not any(each.level == token.level or each.tags & _MEASURES for each in earlier)
    return leads and any(each.tags - {"filler"} for each in later)


def _starts_a_name(token: Token, after: Token) -> bool:
    """As the first word of Upper Hall, Main Office or Control Room does."""
    if after.word in ("room", "raum") and token.tags & {"plant", "control", "other", "solar"}:
        return True
    named = (not after.tags or "name" in after.tags) and len(after.word) > 2
    return bool(token.tags & _ALSO_IN_NAMES) and (named or "place" in after.tags)


def _tags_between(
    token: Token, before: Token | None, after: Token | None, earlier: list[Token]
) -> Tags:
    word = token.word
    follows = before.tags - {"filler"} if before and not before.names_a_place else _NO_TAGS
    leads = after.tags - {"filler"} if after and not after.names_a_place else _NO_TAGS
    if word.isdigit():
        beside = before is not None and before.level == token.level
        # The 1 of "Heat Stage 1" or "RTU-4 HTG1-C", and a BACnet object's number, name no place.
        placed = any(each.names_a_place for each in earlier)
        staged = follows & _NUMBERED or (follows & {"heat", "cool"} and placed)
        if beside and staged and len(word) == 1:
            return frozenset({"stage", "numbered"})
        return (
            frozenset({"filler"})
            if beside and before and before.word in _OBJECT_TYPES
            else _NO_TAGS
        )
    if word == "t" and not (after and after.word.isdigit() and after.start == token.stop):
        return SUFFIXES[word]
    if word in ("c", "f", "k") and "temp" in follows:
        return frozenset({"filler"})
    if word == "w" and follows & {"power", "heat", "cool"} and "valve" not in follows:
        return WORDS["watt"]
    if (word == "v" and "flow" in leads) or (word == "y" and follows and not after):
        return WORDS["output" if follows & {"heat", "cool"} else "value"]
    if word in ("d", "l") and leads and follows:
        return frozenset({"filler"})
    # The S of SF-S is a status, but that of TEMP_S is the south.
    if word in SUFFIXES and follows and "place" not in follows and not follows & _MEASURED:
        return SUFFIXES[word]
    if word in PREFIXES and leads and "temp" not in leads and "place" not in follows:
        return PREFIXES[word]
    return _NO_TAGS
