"""All that a catalogue knows of a name or an accession."""

from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.judge import extensions, judge
from gateway.payloads.imgt.names import Form, full_name, parse_name


def look_up(text: str, catalogue: Catalogue) -> tuple[dict[str, object], bool]:
    """The facts, and whether IPD has or ever had that name."""
    text = text.strip()
    if "*" not in text:
        accession = text.upper().partition(".")[0]
        names = catalogue.names_of(accession)
        if not names:
            return {"name": text, "status": "neither an allele's name nor a known accession"}, False
        text = names[0]
    name, verdict = parse_name(text), judge(text, catalogue)
    deleted = catalogue.deleted(str(name))
    current = catalogue.accession(str(name))
    facts: dict[str, object] = {
        "name": full_name(text),
        "accession": current or (deleted and deleted[0]),
        "status": verdict.message if verdict else "current",
    }
    if name.form is Form.GROUP:
        facts["members"] = catalogue.members(str(name))
    elif not current and not verdict:
        facts |= {"status": "a shortened name", "alleles": extensions(name, catalogue)}
    if entry := catalogue.entry(text):
        facts |= {
            "description": entry.description,
            "release": entry.release,
            "length": entry.length,
            "cross_references": [" ".join(each[:2]) for each in entry.cross_references],
            "features": [
                " ".join([each.key, *each.qualifiers.get("number", ()), each.location])
                for each in entry.features
            ],
            "sequence": entry.sequence,
        }
    return facts, verdict is None or verdict.code in ("allele-deleted", "allele-old-style")
