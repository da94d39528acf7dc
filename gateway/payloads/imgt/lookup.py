"""All that a catalogue knows of a name or an accession."""

from gateway.payloads.imgt.antigens import antigen
from gateway.payloads.imgt.catalogue import Catalogue
from gateway.payloads.imgt.expansion import code_members, with_its_suffix
from gateway.payloads.imgt.judge import judge, judge_antigen
from gateway.payloads.imgt.names import Form, full_name, parse_name

_ONCE_KNOWN = ("allele-deleted", "allele-old-style", "allele-broad")


def look_up(text: str, catalogue: Catalogue) -> tuple[dict[str, object], bool]:
    """The facts, and whether IPD has or ever had that name."""
    text = text.strip()
    if own := antigen("", text):
        verdict = judge_antigen(own, catalogue)
        status = verdict.message if verdict else "an antigen"
        return {"name": own, "status": status, "splits": catalogue.splits(own)}, not verdict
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
    elif name.form is Form.CODE and (members := code_members(name, catalogue)):
        facts["alleles"] = [*map(str, members)]
    elif not current and not verdict:
        own_name = name._replace(suffix="") if name.form is Form.FAMILY else name
        facts |= {"status": "a shortened name", "alleles": with_its_suffix(own_name, catalogue)}
    if current and catalogue.has("serology"):
        facts["serology"] = [
            antigen(name.locus, each) or each for each in catalogue.serology(str(name))
        ]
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
    return facts, verdict is None or verdict.code in _ONCE_KNOWN
