"""What stands for a sample: all that was found, absent or untested, less what is outdated."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gateway.codec import Element
from gateway.payloads.document import Document, children, text_of
from gateway.payloads.hml.agreement import agree, possibilities
from gateway.payloads.hml.model import Call, Sample, Typing, samples, typed_loci

_Halves = dict[Element | None, set[tuple[object, ...]]]
"""By typing, its results of one copy each."""

_MOST_RESULTS_A_LOCUS = 50
"""That differ and yet agree. Each is compared with all the others, so any more is a conflict."""


class SampleResult(NamedTuple):
    """A sample is its centre and its id. It may stand in several places of a document."""

    centre: str
    id: str
    elements: list[Element]
    calls: list[Call]
    superseded: list[tuple[Call, str]]
    """Each with the locus for which a later one has another result."""
    conflicts: list[tuple[Call, str]]
    """Likewise, where no date decides."""

    @property
    def collection_method(self) -> str:
        methods = (each for own in self.elements for each in children(own, "collection-method"))
        return next(map(text_of, methods), "")


def sample_results(document: Document) -> list[SampleResult]:
    return results_of(samples(document))


def results_of(all_samples: list[Sample]) -> list[SampleResult]:
    places: dict[tuple[str, str], list[Sample]] = defaultdict(list)
    for sample in all_samples:
        places[sample.centre, sample.id].append(sample)
    return [_result(own) for own in places.values()]


def _result(places: list[Sample]) -> SampleResult:
    typings = [typing for sample in places for typing in sample.typings]
    known = {locus for typing in typings for call in typing.calls for locus in call.loci}
    calls = [call for typing in typings for call in (*typing.calls, *_failures(typing, known))]
    by_locus: dict[tuple[str, bool], list[Call]] = defaultdict(list)
    for call in calls:
        for locus in call.loci if call.outcome in ("typed", "absent") else ():
            by_locus[locus, call.is_serology].append(call)
    superseded, conflicts = [], []
    for (locus, _), own in by_locus.items():
        standing: list[Call] = []
        halves = _halves(own, locus) if own[1:] else {}
        for call in sorted(own, key=lambda call: call.dates, reverse=True):
            rivals = [each for each in standing if _are_rivals(call, each, locus, halves)]
            # A linked result cannot lose one locus and keep another.
            is_outdated = rivals and all(each.dates > call.dates for each in rivals)
            if is_outdated and all(len(by_locus[each, call.is_serology]) > 1 for each in call.loci):
                superseded.append((call, locus))
            elif rivals:
                conflicts.append((call, locus))
            elif not any(each.says == call.says for each in standing):
                if len(standing) < _MOST_RESULTS_A_LOCUS:
                    standing.append(call)
                else:
                    conflicts.append((call, locus))
    gone = {id(call) for call, _ in superseded}
    calls = [call for call in calls if id(call) not in gone]
    elements = [sample.element for sample in places]
    return SampleResult(places[0].centre, places[0].id, elements, calls, superseded, conflicts)


def _halves(calls: list[Call], locus: str) -> _Halves:
    """Some software writes each chromosome's allele apart."""
    halves: _Halves = defaultdict(set)
    for call in calls:
        if _has_one_copy(call, locus):
            halves[_typing_of(call)].add(call.says)
    return halves


def _are_rivals(one: Call, other: Call, locus: str, halves: _Halves) -> bool:
    typing = _typing_of(one)
    is_together = one.dates == other.dates and typing is _typing_of(other)
    is_pair = is_together and halves.get(typing) == {one.says, other.says}
    return not (is_pair or agree(one, other, locus))


def _typing_of(call: Call) -> Element | None:
    return next(call.element.iterancestors("{*}typing", "{*}hla-typing"), None)


def _has_one_copy(call: Call, locus: str) -> bool:
    return call.outcome == "typed" and max(map(len, possibilities(call, locus)), default=0) == 1


def _failures(typing: Typing, known: set[str]) -> Iterator[Call]:
    """The loci that a method typed, and for which the sample has nothing."""
    tested = typed_loci(typing.element)
    missing = [locus for locus in tested if not any(_answers(each, locus) for each in known)]
    has_result = any(call.loci or call.fault for call in typing.calls)
    # A result that fits none of the methods is another fault.
    if has_result and missing == tested:
        return
    uri = next((call.uri for call in typing.calls if call.uri), "")
    for locus in missing:
        yield Call((locus,), None, typing.element, uri=uri, dates=("", typing.date))
    if not tested and not has_result and not uri:
        yield Call((), None, typing.element, dates=("", typing.date))


def _answers(found: str, tested: str) -> bool:
    """A test for DRB3 is answered by DRB4, and one for DQ by DQB1."""
    kin = tested[:7] if tested.startswith("HLA-DRB") and tested != "HLA-DRB1" else tested
    return found == tested or (len(kin) > 5 and (found.startswith(kin) or tested.startswith(found)))
