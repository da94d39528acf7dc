"""Every check of an HML document, in order."""

from gateway.payloads.document import Document
from gateway.payloads.hml.checks import alleles
from gateway.payloads.hml.checks.consensus import check_consensus
from gateway.payloads.hml.checks.miring import check_miring
from gateway.payloads.hml.checks.rules import RULES
from gateway.payloads.hml.checks.schema import check_grammar, version_of
from gateway.payloads.hml.model import samples
from gateway.payloads.hml.results import results_of
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.kinds import Checks


def check(document: Document, checks: Checks) -> None:
    version = version_of(document)
    check_grammar(document, version)
    for rule in RULES[version[0]]:
        rule(document)
    found = samples(document)
    typings = [typing for sample in found for typing in sample.typings]
    for typing in typings:
        alleles.check_forms(document, typing)
    for result in results_of(found):
        alleles.check_sample(document, result)
    if checks.miring and version[0] == "0":
        cause = "MIRING is defined for HML 1.0 and later; see hl7gw hml upgrade"
        document.error("hml-version", document.root, cause)
    elif checks.miring:
        check_miring(document)
    if checks.alleles:
        catalogue = open_catalogue(checks.alleles)
        for typing in typings:
            alleles.check_names(document, typing, catalogue)
        check_consensus(document, catalogue)
