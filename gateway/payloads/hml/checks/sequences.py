"""The bases and coordinates of HML's sequence elements."""

from gateway.codec import Element
from gateway.payloads.document import Document, children, text_of, whole_number


def bases_of(element: Element) -> str:
    return "".join(text_of(element).split())


def block_bases(block: Element) -> str:
    return "".join(map(bases_of, children(block, "sequence")))


def span(element: Element, prefix: str = "") -> tuple[int, int] | None:
    start, end = whole_number(element, f"{prefix}start"), whole_number(element, f"{prefix}end")
    return None if start is None or end is None else (start, end)


def lies_outside(inner: Element, outer: Element | None) -> bool:
    if outer is None:
        return False
    low, high = whole_number(outer, "start"), whole_number(outer, "end")
    return any(
        (low is not None and point < low) or (high is not None and point > high)
        for point in (whole_number(inner, "start"), whole_number(inner, "end"))
        if point is not None
    )


def references(document: Document) -> dict[str, Element]:
    return {each.get("id", "").strip(): each for each in document.all("reference-sequence")}


def reference_id(block: Element) -> str:
    return block.get("reference-sequence-id", "").strip()
