"""OBX-3 for each kind of result: LOINC where it has a code, and otherwise one of our own."""

from gateway.payloads.hml import glstring
from gateway.payloads.hml.model import Call
from gateway.payloads.imgt.names import Form, locus_of, parse_name

# At high and at low resolution.
_LOINC = {
    "HLA-A": ("57290-9", "78014-8"),
    "HLA-B": ("57291-7", "78015-5"),
    "HLA-C": ("77636-9", "96636-6"),
    "HLA-DRB1": ("57293-3", "96664-8"),
    "HLA-DRB3": ("57294-1", "96672-1"),
    "HLA-DRB4": ("57295-8", "96672-1"),
    "HLA-DRB5": ("57296-6", "96672-1"),
    "HLA-DQA1": ("59019-0", "96654-9"),
    "HLA-DQB1": ("57299-0", "78017-1"),
    "HLA-DPA1": ("59018-2", "96643-2"),
    "HLA-DPB1": ("59017-4", "96648-1"),
}
GENOTYPE_DISPLAY_NAME = "84413-4"
LOCI = {
    code: [locus for locus, own in _LOINC.items() if code in own]
    for codes in _LOINC.values()
    for code in codes
}
# The ends of our own codes, as in HLA-A-SER, and what they are called.
LOCAL = {
    "SER": "serology",
    "PRESENCE": "presence",
    "2F": "in two fields",
    "G": "as G groups",
    "P": "as P groups",
    "SEROEQ": "serological equivalent",
}
REDUCED = {"two-field": "2F", "G": "G", "P": "P", "serology": "SEROEQ"}
Code = tuple[str, str, str]
DOCUMENT = ("HML", "HML typing result", "L")
ANY_LOCUS = ("HLA", "HLA typing", "L")


def genotype_code(call: Call, locus: str) -> Code:
    if call.is_serology:
        return local_code(locus, "SER")
    codes = _LOINC.get(locus, (GENOTYPE_DISPLAY_NAME,) * 2)
    own = (name for name in glstring.alleles(call.genotype) if locus_of(name) == locus)
    return codes[any(map(_is_of_low_resolution, own))], locus, "LN"


def local_code(locus: str, kind: str) -> Code:
    return f"{locus}-{kind}", f"{locus} {LOCAL[kind]}", "L"


def _is_of_low_resolution(text: str) -> bool:
    """A multiple allele code may span proteins that high resolution must tell apart."""
    name = parse_name(text)
    is_family = name.form is Form.ALLELE and ":" not in name.fields
    return is_family or name.form in (Form.FAMILY, Form.CODE)
