"""Line breaks and indentation for XML that we wrote, without touching any value."""

import re

# Our text never holds a bare < or >, so two that meet are between tags.
_BETWEEN_TAGS = re.compile(r'(?<!\?>)(?<!"/>)(?<=>)(?=<)(?!<escape |<\?)')


def indented(xml: str, depth: int) -> str:
    lines: list[str] = []
    opened = False
    for piece in _BETWEEN_TAGS.split(xml):
        closes = piece.startswith("</")
        depth -= closes
        if closes and opened:
            # White space here would become the value of an empty element.
            lines[-1] += piece
        else:
            lines.append("  " * depth + piece)
        opened = not closes and "</" not in piece and not piece.endswith("/>")
        depth += opened
    return "\n".join(lines)
