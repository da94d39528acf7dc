"""What each version of HML allows, as tables. `schema` turns them into XML Schema.

An element has its content and its attributes. Content is a model in the notation of a DTD, with
spaces for commas; or `=type` for text; or `*` for any elements. An attribute is `name`, `name:type`
or, if it is required, either with `!`. An attribute without a type is a string that is not empty.
"""

from typing import NamedTuple

NAMESPACE = "http://schemas.nmdp.org/spec/hml/"
Elements = dict[str, tuple[str, str]]


class Type(NamedTuple):
    expected: str
    base: str = "string"
    pattern: str = ""
    facet: tuple[str, str] | None = None


def _one_of(*words: str) -> Type:
    return Type(f"one of {', '.join(words)}", pattern="|".join(words).replace("+", r"\+"))


_IUPAC = r"[\sACGTUMRWSYKVHDBXNacgtumrwsykvhdbxn]"
TYPES = {
    "filled": Type("not empty", facet=("minLength", "1")),
    "text": Type("text"),
    "id": Type("a name that starts with a letter, and is used only once", "ID"),
    "idref": Type("a name that starts with a letter", "IDREF"),
    "date": Type("a real date as YYYY-MM-DD", "date"),
    "flag": Type("true or false", "boolean"),
    "uri": Type("a URI", "anyURI"),
    "long-uri": Type("a URI of five characters or more", "anyURI", facet=("minLength", "5")),
    "position": Type("a whole number from 0 up", "long", facet=("minInclusive", "0")),
    "count": Type("a whole number from 0 up", "int", facet=("minInclusive", "0")),
    "quality": Type("a number from 0 up", "double", facet=("minInclusive", "0")),
    "oid": Type("digits and dots", pattern=r"[0-9.]+"),
    "root": Type("letters, digits, dots and dashes", pattern=r"[0-9A-Za-z.\-]+"),
    "allele-type": Type("a type such as 01:01 or 01:AB", pattern=r"\s*|[0-9A-Z:*\-]{2,40}"),
    "bases": Type("one or more of A, C, G, T and U", pattern=r"[\sACGTUacgtu]+"),
    "any-bases": Type("only A, C, G, T and U", pattern=r"[\sACGTUacgtu]*"),
    "iupac": Type("one or more IUPAC nucleotide codes, and nothing else", pattern=f"{_IUPAC}+"),
    "any-iupac": Type("only IUPAC nucleotide codes", pattern=f"{_IUPAC}*"),
    "method": _one_of("DNA", "SER"),
    "present": _one_of("Y", "N", "U"),
    "strand": _one_of("+", "-", "1", "-1"),
    "filter": _one_of("PASS", "FAIL", "pass", "fail"),
    "access": _one_of("public", "private", "permission"),
    "availability": _one_of("public", "private", "none", "PUBLIC", "PRIVATE", "NONE"),
}

_GENOTYPE_LIST: Elements = {
    "diploid-combination": ("locus-block locus-block?", ""),
    "locus-block": ("allele-list+", ""),
    "allele-list": ("allele+", ""),
    "allele": ("=text", "present:present"),
}

_SCORED = "ref-id:idref nmdp-refid:text probe-name:text scores:text!"
_V02: Elements = {
    "hml": ("project+", "version:text!"),
    "project": ("reporting-center sample+ typing-test-names*", "name:text!"),
    "reporting-center": ("", "code:text!"),
    "sample": ("hla-typing+", "id:text! center-code:text!"),
    # The printed model is not deterministic; this one accepts the same.
    "hla-typing": (
        "((interpretation (sso|ssp|sbt)*)|((sso|ssp|sbt)+ (interpretation (sso|ssp|sbt)*)?))",
        "",
    ),
    "interpretation": ("(haploid+|allele-list+)", "date:text!"),
    "haploid": ("", "locus:text! method:text! type:text!"),
    "allele-list": ("allele+", ""),
    "allele": ("", "source:text! name:text!"),
    "sso": ("", _SCORED),
    # The prose calls the probe's name probe-name, and the printed DTD calls it name.
    "ssp": ("", f"{_SCORED} name:text"),
    "sbt": ("sequence", "name:text! score:text!"),
    "sequence": ("=text", ""),
    "typing-test-names": ("typing-test-name+", "ref-id:id!"),
    "typing-test-name": ("", "name:text!"),
}
_V03: Elements = {
    **_V02,
    **_GENOTYPE_LIST,
    "hml": ("property* project+", "version:text!"),
    "property": ("", "name:text! value:text!"),
    "sample": ("property* typing+", "id:text! center-code:text!"),
    "typing": ("interpretation? (sso|ssp|sbt)*", ""),
    "interpretation": ("(haploid+|genotype-list+)", "date:text!"),
    "genotype-list": ("diploid-combination+", "db:text version:text"),
}
_V033: Elements = {
    **_V03,
    "sbt": ("amplification-primer? gssp? sequence", ""),
    "amplification-primer": ("registered-name score", ""),
    "gssp": ("(sequence|registered-name)?", ""),
    "registered-name": ("=text", ""),
    "score": ("=text", ""),
}

_TOP = "property* hmlid? reporting-center? sample+ typing-test-names*"
_KIT = "locus test-id test-id-source"
_PROBES = ("property*", "locus:text test-id test-id-source:text scores:text!")
_RANGE = "start:position end:position strand:strand description"
_BLOCK = (
    f"reference-sequence-id:idref! {_RANGE} phasing-group:text continuity:flag"
    " expected-copy-number:count"
)
_V10: Elements = {
    **_GENOTYPE_LIST,
    "hml": (_TOP, "version:text! project-name"),
    "property": ("*strict", "name! value:text"),
    "hmlid": ("", "root:oid! extension"),
    "reporting-center": ("", "reporting-center-id! reporting-center-context"),
    "sample": ("property* collection-method? typing+", "id! center-code"),
    "collection-method": ("=text", ""),
    "typing": (
        "property* allele-assignment* typing-method consensus-sequence*",
        "gene-family! date:date!",
    ),
    "allele-assignment": (
        "(property|haploid|genotype-list|glstring)*",
        "date:date! allele-db allele-version",
    ),
    "haploid": ("", "locus! method:method! type:allele-type!"),
    "genotype-list": ("diploid-combination+", ""),
    "glstring": ("=text", "uri:long-uri"),
    "typing-method": ("(sso|ssp|sbt-sanger|sbt-ngs)*", ""),
    "sso": _PROBES,
    "ssp": _PROBES,
    "sbt-sanger": ("property* amplification sub-amplification* gssp*", _KIT),
    "amplification": ("=iupac", "registered-name!"),
    "sub-amplification": ("=iupac", "registered-name!"),
    "gssp": ("=iupac", "registered-name primer-sequence primer-target"),
    "sbt-ngs": ("property* raw-reads*", _KIT),
    "raw-reads": (
        "",
        "uri:long-uri! format! paired:flag! pooled:flag! adapter-trimmed:flag!"
        " quality-trimmed:flag! availability:access",
    ),
    "consensus-sequence": ("reference-database+ consensus-sequence-block+", "date:date!"),
    "reference-database": (
        "reference-sequence+",
        "availability:availability! name description version curated:flag uri:uri",
    ),
    "reference-sequence": ("", f"id:id! name accession uri:uri {_RANGE}"),
    "consensus-sequence-block": ("sequence variant* sequence-quality*", _BLOCK),
    "sequence": ("=iupac", ""),
    "variant": (
        "variant-effect*",
        "start:position! end:position! reference-bases:bases! alternate-bases:bases! id name"
        " quality-score:quality filter:filter uri:uri",
    ),
    "variant-effect": ("", "term! hgvs uri:uri"),
    "sequence-quality": (
        "",
        "sequence-start:position! sequence-end:position! quality-score:quality!",
    ),
    "typing-test-names": ("typing-test-name+", "test-id!"),
    "typing-test-name": ("", "name!"),
}
_V101: Elements = {
    **_V10,
    "consensus-sequence-block": ("sequence variant* sequence-quality*", f"{_BLOCK} phase-set:text"),
}
_V102: Elements = {
    **_V101,
    "hmlid": ("", "root:root! extension"),
    "property": ("*lax", "name! value:text"),
    "sbt-sanger": ("property* amplification? sub-amplification* gssp*", _KIT),
    "amplification": ("=iupac", "registered-name:text!"),
}
_V103: Elements = {
    # Sequences and the bases of variants may be empty.
    **{
        name: (content.replace("=iupac", "=any-iupac"), attributes.replace(":bases", ":any-bases"))
        for name, (content, attributes) in _V102.items()
    },
    "hml": (_TOP, "version:text! project-name software"),
    "typing-test-names": ("typing-test-name+", "test-id:text!"),
}

# What the official schemas declare globally, and so what a property may hold.
FREE_STANDING = (
    "hml reporting-center sample allele-assignment haploid glstring genotype-list typing-method sso"
    " ssp sbt-sanger sbt-ngs sequence consensus-sequence-block sequence-quality reference-database"
    " variant variant-effect"
)


class Grammar(NamedTuple):
    elements: Elements
    namespace: str | None


LATEST = "1.0.3"
GRAMMARS = {
    "0.2": Grammar(_V02, None),
    "0.3": Grammar(_V03, None),
    "0.3.3": Grammar(_V033, None),
    "1.0": Grammar(_V10, NAMESPACE + "1.0"),
    "1.0.0": Grammar(_V10, NAMESPACE + "1.0"),
    "1.0.1": Grammar(_V101, NAMESPACE + "1.0.1"),
    # 1.0.2 has no namespace of its own.
    "1.0.2": Grammar(_V102, NAMESPACE + "1.0"),
    LATEST: Grammar(_V103, NAMESPACE + "1.0.3"),
}
