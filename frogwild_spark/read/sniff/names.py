"""What the name of a column says about its values."""

from __future__ import annotations

import re
from enum import Enum

Ends = tuple[int, int]
"""The positions of the columns where edges start and end."""


class Meaning(Enum):
    ID = "id"
    QUANTITY = "quantity"
    LABEL = "label"
    """A class or a property, such as `type` or `age`, which no one would add up."""
    TIME = "time"
    DESCRIPTION = "description"
    """Text such as `title`, which may or may not serve as an id."""
    UNKNOWN = "unknown"


# GraphFrames, Neo4j and Neptune prescribe these names.
_FIXED_PAIRS = [("src", "dst"), (r".*:start_id(\(.*\))?", r".*:end_id(\(.*\))?"), ("~from", "~to")]
_WORD_PAIRS = [
    ("source|src|origin|from", "target|destination|dest|dst|tgt|trg|to"),
    ("start", "end"),
    ("prev|previous", "curr|current|next"),
    ("caller", "callee"),
    ("sender", "receiver|recipient"),
    ("follower", "followee|followed"),
    ("citing", "cited"),
]
_SRC_WORDS = "source src origin orig from caller sender follower citing payer referring referrer"
_DST_WORDS = "target destination dest dst tgt to callee receiver recipient followee cited payee"
_NUMBERED = re.compile(r"(node|vertex|user|id)(id)?([1a])(id)?")
_ID_COLUMN_NAMES = [
    r"id|~id|.*:id(\(.*\))?",
    r"(vertex|node|source)[ _-]?(id)?|vertices|nodes|sources",
    "name|label",
]
_WEIGHT = r"(edge[ _]?)?weights?(:\w+)?|w|value|count|n|strength|amount|rating"
_WEIGHT_WORDS = (
    "weight weights wt wgt score p prob probability share proportion fraction mass importance "
    "priority personalization personalisation"
)
_KINDS_OF_THING = [
    "user customer client member buyer shopper reviewer listener viewer reader visitor person "
    "people player student patient employee manager account author actor friend subscriber wallet",
    "item product sku asin movie film show anime video book isbn song track album game app "
    "article paper page post news question recipe course job repo ad",
    "artist band",
    "business shop store restaurant hotel venue place airport station",
    "order basket cart session invoice transaction",
    "tag genre topic keyword word term skill",
    "gene protein",
    "drug compound",
    "disease",
]
_WORDS_BY_MEANING = {
    Meaning.ID: " ".join(_KINDS_OF_THING) + " id uid uuid guid key url uri node vertex vertices "
    "address email name handle login ip host domain seed candidate identifier",
    Meaning.QUANTITY: _WEIGHT_WORDS + " w n num value count total sum min max mean avg freq "
    "frequency strength amount rating stars cost price fee salary qty quantity capacity distance "
    "dist length size degree duration delay seconds minutes hours days rank level depth plays "
    "clicks views visits votes bytes packets balance",
    Meaning.LABEL: "age year month week day hour minute sign type kind class category status port "
    "sport dport lat lon zip label cluster community group segment fold flag nonce index",
    Meaning.TIME: "date time timestamp datetime ts at when valid effective",
    Meaning.DESCRIPTION: "title text description code country city region language gender",
}
_MEANINGS = {
    word: meaning for meaning, words in _WORDS_BY_MEANING.items() for word in words.split()
}
_LIST = (
    r"(out[ _-]?)?(links|edges|neighbou?rs|adj|adjacent|adjacency)([ _-]?list)?"
    r"|targets|successors|children|friends|follows|references"
)
_INCOMING_LIST = r"in[ _-]?(links|edges|neighbou?rs)|backlinks|followers|predecessors|\w+ed[ _-]?by"


def words_in(name: str) -> list[str]:
    """Split a name such as `userId`, `user_ids` or `username` into the words that are known."""
    words: list[str] = []
    for word in map(str.lower, re.findall(r"[A-Z]+s(?![a-z])|[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)):
        parts = re.fullmatch("(.+?)(id|name|)s?", word)
        is_compound = parts and word not in _MEANINGS and parts[1] in _MEANINGS
        words += filter(None, parts.groups()) if parts and is_compound else [word]
    return words


def meaning_of(name: str) -> Meaning:
    """Go by the last known word, so that `user_id` is an id and `user_count` a quantity."""
    known = [_MEANINGS[word] for word in words_in(name) if word in _MEANINGS]
    return known[-1] if known else Meaning.UNKNOWN


def names_attribute(name: str) -> bool:
    """Whether the name is that of a property of a vertex or an edge, and not that of an id."""
    return meaning_of(name) in (Meaning.QUANTITY, Meaning.LABEL, Meaning.TIME)


def name_different_things(first: str, second: str) -> bool:
    """Whether two names are like `userId` and `movieId`, and not like `employee` and `manager`."""
    first_kinds, second_kinds = (
        {kind for kind in _KINDS_OF_THING for word in words_in(name) if word in kind.split()}
        for name in (first, second)
    )
    return bool(first_kinds and second_kinds) and first_kinds.isdisjoint(second_kinds)


def fixed_ends(names: list[str]) -> list[Ends]:
    """Return the pairs of columns whose names a graph tool prescribes."""
    for start, end in _FIXED_PAIRS:
        if pairs := [(a, b) for a in _matching(names, start) for b in _matching(names, end)]:
            return pairs
    return []


def named_ends(names: list[str]) -> list[Ends]:
    """Return the pairs of names that differ only in saying which end they are.

    Examples are `source` with `target`, and `from_url` with `to_url`. Pairs with no further word,
    and then those with `id`, hide the others.
    """
    if pairs := fixed_ends(names):
        return pairs
    plain = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    by_affix: dict[str, list[Ends]] = {}
    for position, name in enumerate(plain):
        for affix, partner in _partners(name, len(names)):
            for other in _matching(plain, partner):
                by_affix.setdefault(affix, []).append((position, other))
    return sorted(set(by_affix.get("") or by_affix.get("id") or sum(by_affix.values(), [])))


def names_src(name: str) -> bool:
    return not set(_SRC_WORDS.split()).isdisjoint(words_in(name))


def names_dst(name: str) -> bool:
    return not set(_DST_WORDS.split()).isdisjoint(words_in(name))


def named_id(names: list[str]) -> int | None:
    """Return the column of a list that is called `id`, `vertex`, `name` or the like."""
    found = (position for pattern in _ID_COLUMN_NAMES for position in _matching(names, pattern))
    return next(found, None)


def names_edge_weight(name: str) -> bool:
    return bool(_matching([name], _WEIGHT))


def names_source_weight(name: str) -> bool:
    """Whether the name suits the weights of sources, which may also be scores or shares."""
    return names_edge_weight(name) or "".join(words_in(name)[-1:]) in _WEIGHT_WORDS.split()


def names_neighbours(name: str) -> bool:
    return bool(_matching([name], _LIST))


def names_in_neighbours(name: str) -> bool:
    return bool(_matching([name], _INCOMING_LIST))


def id_space(name: str) -> str | None:
    """Return the id space that a Neo4j import header declares, as in `:START_ID(Person)`."""
    match = re.search(r":(?:start|end)_id(?:\((.*)\))?$", name.strip(), re.IGNORECASE)
    return match.group(1) if match else None


def _partners(name: str, width: int) -> list[tuple[str, str]]:
    """Return what the src column `name` would share with its dst column, and a pattern for that."""
    found = []
    for starts, ends in _WORD_PAIRS:
        if match := re.fullmatch(f"(.*?)(?:{starts})(.*)", name):
            before, after = match.groups()
            # Among other columns, "start" and "end" are more often times than vertices.
            if starts != "start" or width == 2 or after.endswith(("id", "node", "vertex")):
                found.append((before + after, f"{re.escape(before)}(?:{ends}){re.escape(after)}"))
    if match := _NUMBERED.fullmatch(name):
        second = {"1": "2", "a": "b"}[match.group(3)]
        found.append(("numbered", name[: match.start(3)] + second + name[match.end(3) :]))
    return found


def _matching(names: list[str], pattern: str) -> list[int]:
    return [i for i, name in enumerate(names) if re.fullmatch(pattern, name.strip().lower())]
