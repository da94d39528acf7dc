"""Random conforming messages, made from the abstract syntax and not from the content models."""

from hl7db import ANY_SEGMENT, Bracket

_TEXTS = ("x", "Bree", "4", "a b", " <5 > 3", "é中", '""', "\\T\\", "a\\F\\b\\E\\", "it's")
_VALUE_TYPES = ("ST", "TX", "FT", "NM", "CE", "SN", "ED", "TS", "XPN")


def segment_names(node, random):
    if isinstance(node, str):
        return [] if node == ANY_SEGMENT else [node]
    items = [random.choice(node.items)] if node.bracket is Bracket.CHOICE else node.items
    times = {
        Bracket.OPTIONAL: random.choice((0, 1)),
        Bracket.REPEATING: random.choice((1, 1, 2)),
    }.get(node.bracket, 1)
    return [name for _ in range(times) for item in items for name in segment_names(item, random)]


def _value(database, type_name, separators, random):
    components = database.types[type_name].components if type_name in database.types else ()
    if not components or not separators:
        # Below a component, an escaped & in a CM would have to go verbatim.
        return random.choice(_TEXTS[:7] if type_name in ("CM", "TS", "TQ") else _TEXTS)
    chosen = {random.choice(components).position for _ in range(3)}
    parts = {
        part.position: _value(database, part.type, separators[1:], random)
        for part in components
        if part.position in chosen
    }
    return separators[0].join(parts.get(n, "") for n in range(1, max(parts) + 1))


def segment(database, name, random, fixed=None):
    values = dict(fixed or {})
    if name == "OBX":
        values[2] = random.choice([each for each in _VALUE_TYPES if each in database.types])
    if name == "MFE":
        values[5] = "CE" if len(database.segments[name]) > 4 else ""
    for field in database.segments[name]:
        if field.position not in values and (field.required or random.random() < 0.2):
            kind = values[2] if (name, field.position) == ("OBX", 5) else field.type
            count = random.choice((1, 2)) if field.repeats else 1
            repeats = (_value(database, kind, "^&", random) for _ in range(count))
            values[field.position] = "~".join(repeats)
    first = 2 if name == "MSH" else 1
    return "|".join([name, *(values.get(n, "") for n in range(first, max(values, default=0) + 1))])


def conforming(database, structure, random):
    kind = structure.replace("_", "^")
    header = {1: "|", 2: "^~\\&", 9: kind, 12: database.version, 18: ""}
    _, *names = segment_names(database.structures[structure], random)
    lines = [segment(database, name, random) for name in names]
    return "".join(f"{line}\r" for line in (segment(database, "MSH", random, header), *lines))
