"""What the names of columns suggest. Values outrank names: see `ends.py`."""

from __future__ import annotations

import re

# In order of certainty: GraphFrames, Neo4j and Neptune fix their names.
_FIXED_PAIRS = [
    (r"src", r"dst"),
    (r".*:start_id(\(.*\))?", r".*:end_id(\(.*\))?"),
    (r"~from", r"~to"),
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
_NUMBERED = re.compile(r"(node|vertex|user|id)(id)?([1a])(id)?")
_ID_NAMES = [
    r"id|~id|.*:id(\(.*\))?",
    r"(vertex|node|source)[ _-]?(id)?|vertices|nodes|sources",
    "name|label",
]
_WEIGHT = re.compile(
    r"(edge[ _]?)?weights?(:\w+)?|w|value|count|n|strength|amount|rating", re.IGNORECASE
)


def _set_of(words: str) -> set[str]:
    return set(words.split())


_SHARE_WORDS = _set_of(
    "weight weights wt wgt score p prob probability share proportion fraction mass importance "
    "priority personalization personalisation"
)
_ID_WORDS = _set_of(
    "id ids uid uuid guid key url uri node vertex user account page address email name"
)
_QUANTITY_WORDS = _SHARE_WORDS | _set_of(
    "w n num value count total sum min max mean avg freq frequency strength amount rating stars "
    "cost price fee salary qty quantity capacity distance dist length size degree duration delay "
    "seconds minutes hours days"
)
_LABEL_WORDS = _set_of(
    "age year month week day hour minute date time timestamp ts at valid effective depth rank "
    "sign type kind class category status level port lat lon zip"
)
_ATTRIBUTE_WORDS = _QUANTITY_WORDS | _LABEL_WORDS
_TARGET_WORDS = {"target", "destination", "dest", "dst", "to"}
_LIST_NAME = re.compile(
    r"(out[ _-]?)?(links|edges|neighbou?rs|adj|adjacent|adjacency)([ _-]?list)?"
    r"|targets|successors|children|friends|follows|references",
    re.IGNORECASE,
)
_INCOMING = re.compile(
    r"in[ _-]?(links|edges|neighbou?rs)|backlinks|followers|predecessors|\w+ed[ _-]?by",
    re.IGNORECASE,
)
_ID_SPACE = re.compile(r":(?:start|end)_id(?:\((.*)\))?$", re.IGNORECASE)


def fixed_ends(names: list[str]) -> list[tuple[int, int]]:
    """The (src, dst) positions of columns whose names a graph tool prescribes."""
    lowered = [name.strip().lower() for name in names]
    for start, end in _FIXED_PAIRS:
        if pairs := [(a, b) for a in _matching(lowered, start) for b in _matching(lowered, end)]:
            return pairs
    return []


def named_ends(names: list[str]) -> list[tuple[int, int]]:
    """The most certain pairs of (src, dst) positions that the names suggest."""
    if pairs := fixed_ends(names):
        return pairs
    by_affix = _pairs_by_affix(names)
    best = by_affix.get("") or by_affix.get("id") or sum(by_affix.values(), [])
    return sorted(set(best))


def names_vertices(src: str, dst: str) -> bool:
    """Whether a named pair speaks of vertices, as `from_page` does and `valid_from` does not."""
    is_bare = bool(_pairs_by_affix([src, dst]).keys() & {"", "id", "numbered"})
    return is_bare or id_likeness(src) > 0


def id_likeness(name: str) -> int:
    """1 for a name such as `user_id`, -1 for one such as `unit_price`, else 0."""
    for word in reversed(_words(name)):
        if word in _ID_WORDS or word in _ATTRIBUTE_WORDS:
            return 1 if word in _ID_WORDS else -1
    return 0


def names_weight(name: str) -> bool:
    return bool(_WEIGHT.fullmatch(name.strip()))


def names_share(name: str) -> bool:
    """Whether the name suits the weights of sources."""
    return names_weight(name) or bool(_SHARE_WORDS.intersection(_words(name)[-1:]))


def names_no_quantity(name: str) -> bool:
    """Whether numbers under this name identify or describe, as `zip` and `birth_year` do."""
    known = [word for word in _words(name) if word in _ID_WORDS | _ATTRIBUTE_WORDS]
    return bool(known) and _QUANTITY_WORDS.isdisjoint(known)


def names_target(name: str) -> bool:
    return bool(_TARGET_WORDS.intersection(_words(name)))


def names_list(name: str) -> bool:
    return bool(_LIST_NAME.fullmatch(name.strip()))


def names_incoming(name: str) -> bool:
    return bool(_INCOMING.fullmatch(name.strip()))


def id_space(name: str) -> str | None:
    """The id space that a Neo4j import header declares, as in `:START_ID(Person)`."""
    match = _ID_SPACE.search(name.strip())
    return match.group(1) if match else None


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _pairs_by_affix(names: list[str]) -> dict[str, list[tuple[int, int]]]:
    plain = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    by_affix: dict[str, list[tuple[int, int]]] = {}
    for position, name in enumerate(plain):
        for affix, partner in _partners(name, len(names)):
            for other in _matching(plain, partner):
                by_affix.setdefault(affix, []).append((position, other))
    return by_affix


def _partners(name: str, width: int) -> list[tuple[str, str]]:
    """Patterns for the target column that would go with `name`, each with their shared affix."""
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


def named_id(names: list[str]) -> int | None:
    lowered = [name.strip().lower() for name in names]
    return next((found[0] for pattern in _ID_NAMES if (found := _matching(lowered, pattern))), None)


def _matching(names: list[str], pattern: str) -> list[int]:
    return [position for position, name in enumerate(names) if re.fullmatch(pattern, name)]
