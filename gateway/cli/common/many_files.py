"""Run the pipeline over many files: small ones several to a process, and a large one by blocks."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby

from gateway import pipeline
from gateway.cli.common.inputs import Advance, InputFile
from gateway.cli.common.jobs import Jobs
from gateway.codec import MEGABYTE, Refusal
from gateway.pipeline import MessageResult, Plan

_GROUP_SIZE = MEGABYTE // 4
# Opening a file takes about as long as translating this much.
_COST_OF_A_FILE = 4096

_Finished = tuple[list[MessageResult], Refusal | None]


def run_each(
    files: list[InputFile], plan: Plan, jobs: Jobs, advance: Advance
) -> Iterator[tuple[InputFile, Iterator[MessageResult]]]:
    """Each file in order, with its results as `pipeline.run` gives them."""
    for is_small, alike in groupby(files, _is_small):
        if is_small and jobs.count > 1 and len(files) > 1:
            groups = list(_groups(list(alike)))
            finished = jobs.map(partial(_run_group, plan), groups)
            for group, results in zip(groups, finished, strict=True):
                advance(sum(file.size for file in group))
                yield from zip(group, map(_replayed, results), strict=True)
        else:
            mapper = jobs.map if jobs.count > 1 and not is_small else None
            yield from ((file, pipeline.run(file.chunks(advance), plan, mapper)) for file in alike)


def _is_small(file: InputFile) -> bool:
    return file.name is not None and 0 < file.size < MEGABYTE


def _groups(files: list[InputFile]) -> Iterator[list[InputFile]]:
    group: list[InputFile] = []
    size = 0
    for file in files:
        group.append(file)
        size += file.size + _COST_OF_A_FILE
        if size >= _GROUP_SIZE or file is files[-1]:
            yield group
            group, size = [], 0


def _run_group(plan: Plan, files: list[InputFile]) -> list[_Finished]:
    return [_run_file(plan, file) for file in files]


def _run_file(plan: Plan, file: InputFile) -> _Finished:
    results: list[MessageResult] = []
    try:
        results.extend(each._replace(message=None) for each in pipeline.run(file.chunks(), plan))
    except Refusal as refusal:
        return results, refusal
    return results, None


def _replayed(finished: _Finished) -> Iterator[MessageResult]:
    results, refusal = finished
    yield from results
    if refusal:
        raise refusal
