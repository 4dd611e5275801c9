"""Tell what a column holds from its name alone.

The `find_` functions take all the names of a table and return positions. The `is_` and `has_`
functions test one name.
"""

from __future__ import annotations

import re
from enum import Enum

SrcDst = tuple[int, int]
"""The positions of the src column and the dst column."""


class ColumnRole(Enum):
    """What a column's name suggests that its values are."""

    ID = "id"
    QUANTITY = "quantity"
    LABEL = "label"
    """A class or a property, such as `type` or `age`, which no one would add up."""
    TIME = "time"
    DESCRIPTION = "description"
    """Text such as `title`, which may or may not serve as an id."""
    UNKNOWN = "unknown"


# Each pair holds a pattern for the name of the src column, and one for that of the dst column.
_STANDARD_PAIRS = [
    ("src", "dst"),
    (r".*:start_id(\(.*\))?", r".*:end_id(\(.*\))?"),
    ("~from", "~to"),
]
_WORD_PAIRS = [
    ("source|src|origin|from", "target|destination|dest|dst|tgt|trg|to"),
    ("start", "end"),
    ("prev|previous", "curr|current|next"),
    ("caller", "callee"),
    ("sender", "receiver|recipient"),
    ("follower", "followee|followed"),
    ("citing", "cited"),
]
# Unlike the pairs above, each of these words hints at src or dst whatever the other name is.
_SRC_WORDS = "source src origin orig from caller sender follower citing payer referring referrer"
_DST_WORDS = "target destination dest dst tgt to callee receiver recipient followee cited payee"
_FIRST_OF_NUMBERED_PAIR = re.compile(r"(node|vertex|user|id)(id)?([1a])(id)?")
# The patterns for the id column of a list, from the surest to the weakest.
_ID_PATTERNS = [
    r"id|~id|.*:id(\(.*\))?",
    r"(vertex|node|source)[ _-]?(id)?|vertices|nodes|sources",
    "name|label",
]
_EDGE_WEIGHT_PATTERN = r"(edge[ _]?)?weights?(:\w+)?|w|value|count|n|strength|amount|rating"
_WEIGHT_WORDS = (
    "weight weights wt wgt score p prob probability share proportion fraction mass importance "
    "priority personalization personalisation"
)
_ENTITY_TYPES = [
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
"""Each entry lists words for one type of entity, whose ids may be compared with each other."""

_WORDS_BY_ROLE = {
    ColumnRole.ID: " ".join(_ENTITY_TYPES) + " id uid uuid guid key url uri node vertex "
    "vertices address email name handle login ip host domain seed candidate identifier",
    ColumnRole.QUANTITY: _WEIGHT_WORDS + " w n num value count total sum min max mean avg freq "
    "frequency strength amount rating stars cost price fee salary qty quantity capacity distance "
    "dist length size degree duration delay seconds minutes hours days rank level depth plays "
    "clicks views visits votes bytes packets balance",
    ColumnRole.LABEL: "age year month week day hour minute sign type kind class category status "
    "port sport dport lat lon zip label cluster community group segment fold flag nonce index",
    ColumnRole.TIME: "date time timestamp datetime ts at when valid effective",
    ColumnRole.DESCRIPTION: "title text description code country city region language gender",
}
_ROLE_OF_WORD = {word: role for role, words in _WORDS_BY_ROLE.items() for word in words.split()}
_NEIGHBOURS_PATTERN = (
    r"(out[ _-]?)?(links|edges|neighbou?rs|adj|adjacent|adjacency)([ _-]?list)?"
    r"|targets|successors|children|friends|follows|references"
)
_IN_NEIGHBOURS_PATTERN = (
    r"in[ _-]?(links|edges|neighbou?rs)|backlinks|followers|predecessors|\w+ed[ _-]?by"
)


def words_in_name(name: str) -> list[str]:
    """Split a name such as `userId`, `user_id` or `username` into lower-case words.

    Where nothing marks the end of a word, only a known word with `id`, `name` or `s` behind it is
    split. That `s` is dropped.
    """
    words: list[str] = []
    # The pattern matches a plural such as `IDs`, a word such as `User`, or capitals such as `URL`.
    for word in map(str.lower, re.findall(r"[A-Z]+s(?![a-z])|[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)):
        stem_and_suffix = re.fullmatch("(.+?)(id|name|)s?", word)
        if stem_and_suffix and word not in _ROLE_OF_WORD and stem_and_suffix[1] in _ROLE_OF_WORD:
            words += filter(None, stem_and_suffix.groups())
        else:
            words.append(word)
    return words


def role_from_name(name: str) -> ColumnRole:
    """Return the role of the last known word, so `user_id` is an id and `user_count` a quantity."""
    roles = [_ROLE_OF_WORD[word] for word in words_in_name(name) if word in _ROLE_OF_WORD]
    return roles[-1] if roles else ColumnRole.UNKNOWN


def find_standard_src_dst(names: list[str]) -> list[SrcDst]:
    """Return the pairs of columns with the names that GraphFrames, Neo4j or Neptune prescribe."""
    for src_pattern, dst_pattern in _STANDARD_PAIRS:
        pairs = [
            (src, dst)
            for src in _positions_matching(names, src_pattern)
            for dst in _positions_matching(names, dst_pattern)
        ]
        if pairs:
            return pairs
    return []


def find_src_dst_by_name(names: list[str]) -> list[SrcDst]:
    """Return the pairs of columns whose names differ only in saying which is src and which is dst.

    Examples are `source` with `target`, and `from_url` with `to_url`. Only the surest pairs are
    returned: those with standard names, or else those with no further word, or else those with
    `id` as the further word, or else all.
    """
    if pairs := find_standard_src_dst(names):
        return pairs
    bare_names = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    by_shared_text: dict[str, list[SrcDst]] = {}
    for src, name in enumerate(bare_names):
        for shared_text, dst_pattern in _dst_patterns_for(name, len(names)):
            for dst in _positions_matching(bare_names, dst_pattern):
                by_shared_text.setdefault(shared_text, []).append((src, dst))
    all_pairs = [pair for group in by_shared_text.values() for pair in group]
    return sorted(set(by_shared_text.get("") or by_shared_text.get("id") or all_pairs))


def find_id_by_name(names: list[str]) -> int | None:
    """Return the position of the column that is called `id`, `vertex`, `name` or the like."""
    for pattern in _ID_PATTERNS:
        if positions := _positions_matching(names, pattern):
            return positions[0]
    return None


def has_src_word(name: str) -> bool:
    """Return whether the name has a word such as `source`, `from` or `sender`."""
    return not set(_SRC_WORDS.split()).isdisjoint(words_in_name(name))


def has_dst_word(name: str) -> bool:
    """Return whether the name has a word such as `target`, `to` or `receiver`."""
    return not set(_DST_WORDS.split()).isdisjoint(words_in_name(name))


def is_id_name(name: str) -> bool:
    """Return whether the name suggests ids, as `key`, `user` and `page_url` do."""
    return role_from_name(name) is ColumnRole.ID


def is_attribute_name(name: str) -> bool:
    """Return whether the name suggests a property of a vertex or an edge, such as `age`."""
    return role_from_name(name) in (ColumnRole.QUANTITY, ColumnRole.LABEL, ColumnRole.TIME)


def is_edge_weight_name(name: str) -> bool:
    return _matches(name, _EDGE_WEIGHT_PATTERN)


def is_source_weight_name(name: str) -> bool:
    """Return whether the name suits the weights of --sources, which may be scores or shares too."""
    if is_edge_weight_name(name):
        return True
    words = words_in_name(name)
    return bool(words) and words[-1] in _WEIGHT_WORDS.split()


def is_neighbours_name(name: str) -> bool:
    """Return whether the name suggests lists of out-neighbours, as `links` does."""
    return _matches(name, _NEIGHBOURS_PATTERN)


def is_in_neighbours_name(name: str) -> bool:
    """Return whether the name suggests lists of in-neighbours, as `followers` does."""
    return _matches(name, _IN_NEIGHBOURS_PATTERN)


def are_different_entity_types(first_name: str, second_name: str) -> bool:
    """Return whether names are like `userId` and `movieId`, and unlike `employee` and `manager`."""
    first_types = _entity_types_in(first_name)
    second_types = _entity_types_in(second_name)
    return bool(first_types and second_types) and first_types.isdisjoint(second_types)


def neo4j_id_space(name: str) -> str | None:
    """Return the id space that a Neo4j import header declares, as in `:START_ID(Person)`."""
    match = re.search(r":(?:start|end)_id(?:\((.*)\))?$", name.strip(), re.IGNORECASE)
    return match.group(1) if match else None


def side_by_name(name: str, edge_names: tuple[str, str]) -> int | None:
    """Return which of the edges' two names a name is like, as `films` is like `movieId`.

    The same words count most, then a Neo4j id space, and then the type of entity.
    """
    for meaning_of in (_naming_words, _id_space_words, _entity_types_in):
        meaning = meaning_of(name)
        sides = [side for side in (0, 1) if meaning and meaning == meaning_of(edge_names[side])]
        if len(sides) == 1:
            return sides[0]
    return None


def _naming_words(name: str) -> set[str]:
    """Return the words that say what an id stands for. `source` may also mean a walk's source."""
    words = {word.removesuffix("s") for word in words_in_name(name)}
    return words - {"id", "source", "target", "node", "vertex", "name"}


def _id_space_words(name: str) -> set[str]:
    match = re.search(r":(?:start_|end_)?id\((.*)\)$", name.strip(), re.IGNORECASE)
    return {match.group(1)} if match else set()


def _entity_types_in(name: str) -> set[str]:
    words = set(words_in_name(name))
    return {entity_type for entity_type in _ENTITY_TYPES if words & set(entity_type.split())}


def _dst_patterns_for(src_name: str, column_count: int) -> list[tuple[str, str]]:
    """Return patterns for the dst column that goes with a src column of this name.

    Each pattern comes after the text that the two names would share, such as `url` for `fromurl`.
    Pairs such as `node1` and `node2` get the text "numbered", so they are never among the surest.
    """
    patterns = []
    for src_words, dst_words in _WORD_PAIRS:
        if match := re.fullmatch(f"(.*?)(?:{src_words})(.*)", src_name):
            prefix, suffix = match.groups()
            has_id_suffix = suffix.endswith(("id", "node", "vertex"))
            # Among other columns, "start" and "end" are more often times than vertices.
            if src_words != "start" or column_count == 2 or has_id_suffix:
                pattern = f"{re.escape(prefix)}(?:{dst_words}){re.escape(suffix)}"
                patterns.append((prefix + suffix, pattern))
    if match := _FIRST_OF_NUMBERED_PAIR.fullmatch(src_name):
        successor = {"1": "2", "a": "b"}[match.group(3)]
        dst_name = src_name[: match.start(3)] + successor + src_name[match.end(3) :]
        patterns.append(("numbered", dst_name))
    return patterns


def _matches(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, name.strip().lower()))


def _positions_matching(names: list[str], pattern: str) -> list[int]:
    return [position for position, name in enumerate(names) if _matches(name, pattern)]
