"""Is a consensus block its reference allele, with its variants applied?"""

from gateway.codec import Element
from gateway.payloads.document import Document, children
from gateway.payloads.hml.checks.sequences import block_bases, reference_id, references, span
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.flatfile import Entry
from gateway.payloads.imgt.names import same_release

_MEANINGS = dict(
    zip("RYKMSWBDHVNX", "AG CT GT AC CG AT CGT AGT ACT ACG ACGT ACGT".split(), strict=True)  # noqa: SIM905
)
_COMPLEMENT = str.maketrans("ACGTRYKMBDHV", "TGCAYRMKVHDB")


class _Mismatch(Exception):
    pass


def check_consensus(document: Document, catalogue: Catalogue) -> None:
    known = references(document)
    entries = {
        key: catalogue.entry(each.get("name", "")) or catalogue.entry(each.get("accession", ""))
        for key, each in known.items()
    }
    for block in document.all("consensus-sequence-block"):
        entry = entries.get(reference_id(block))
        if entry is None or not entry.sequence:
            continue
        reference = known[reference_id(block)]
        try:
            _compare(
                block, span(block) or span(reference) or (0, len(entry.sequence)), entry.sequence
            )
        except _Mismatch as mismatch:
            cause = f"the block is not {entry.name} with its variants applied: {mismatch}"
            if _has_changed(reference, entry):
                cause += f"; the catalogue has the sequence of release {entry.release}"
                document.warning("consensus-mismatch", block, cause)
            else:
                document.error("consensus-mismatch", block, cause)


def _has_changed(reference: Element, entry: Entry) -> bool:
    """IPD extends sequences between releases, which shifts every position."""
    database = reference.getparent()
    stated = "" if database is None else database.get("version", "")
    other_length = span(reference) not in (None, (0, len(entry.sequence)))
    return other_length and not same_release(stated, entry.release)


def _normal(bases: str) -> str:
    return "".join(bases.split()).upper().replace("U", "T")


def _compare(block: Element, covered: tuple[int, int], reference: str) -> None:
    start, end = covered
    if end > len(reference):
        raise _Mismatch(f"it ends at {end}, and the allele at {len(reference)}")
    pieces: list[str] = []
    position = start
    variants = [(own, each) for each in children(block, "variant") if (own := span(each))]
    for (first, last), variant in sorted(variants, key=lambda pair: pair[0]):
        replaced = _normal(variant.get("reference-bases", ""))
        if first < position or last > end:
            raise _Mismatch(f"the variant at {first} overlaps another, or the block's edge")
        if reference[first:last] != replaced:
            raise _Mismatch(f"the variant at {first} has other reference-bases than the allele")
        pieces += reference[position:first], _normal(variant.get("alternate-bases", ""))
        position = last
    expected = "".join([*pieces, reference[position:end]])
    found = _normal(block_bases(block))
    if not found:
        return
    if len(found) != len(expected):
        raise _Mismatch(f"it has {len(found)} bases, not {len(expected)}")
    differences = _differences(found, expected)
    is_reverse = block.get("strand") in ("-", "-1")
    if differences and not (
        is_reverse and not _differences(found.translate(_COMPLEMENT)[::-1], expected)
    ):
        raise _Mismatch(f"{len(differences)} differ, first at offset {differences[0]} of the block")


def _differences(found: str, expected: str) -> list[int]:
    pairs = enumerate(zip(found, expected, strict=True)) if found != expected else ()
    return [
        at for at, (one, other) in pairs if one != other and other not in _MEANINGS.get(one, "")
    ]
