"""Translate many inputs: small ones several to a process, and a large one by blocks."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from gateway.cli.common.inputs import Advance, Input
from gateway.cli.common.jobs import Jobs
from gateway.cli.common.outputs import Outputs
from gateway.codec.findings import Refusal
from gateway.codec.limits import MEGABYTE
from gateway.codec.message import SUFFIXES, Encoding
from gateway.codec.reading import Source
from gateway.codec.settings import Settings
from gateway.codec.writing import (
    Document,
    Outcome,
    into_document,
    into_own_file,
    outcomes,
    target,
)
from gateway.payloads import handler

# Below this, starting processes takes longer than they save.
_WORTH_JOBS = MEGABYTE
_GROUP_SIZE = MEGABYTE // 2
# Opening a file takes about as long as translating this much.
_COST_OF_A_FILE = 4096


class Task(NamedTuple):
    source: Input
    to: Encoding | None
    path: Path | None
    """None for standard output."""
    stem: str
    """The output's name without a suffix, if `path` is a folder."""


class Plan(NamedTuple):
    settings: Settings
    inline: bool
    split: bool
    may_be_alone: bool


Step = tuple[str, Encoding, Outcome]
"""An input's label, the target, and an outcome that has data only if it is for standard output."""


def tasks_for(
    sources: list[Input], to: Encoding | None, path: Path | None, in_folder: bool, outputs: Outputs
) -> list[Task]:
    if path is None and len(sources) > 1:
        # One document needs one encoding, which the first file decides.
        to = to or next(filter(None, map(_default_target, sources)), "lstgrp")
    if path is None or not in_folder:
        return [Task(each, to, path, "") for each in sources]
    return [Task(each, to, path, outputs.unused(each.stem)) for each in sources]


def _default_target(each: Input) -> Encoding | None:
    with suppress(Refusal):
        return target(Source(each.chunks()), None) if each.path and each.path.is_file() else None
    return None


def translated(
    tasks: list[Task], plan: Plan, outputs: Outputs, jobs: Jobs, advance: Advance
) -> Iterator[Step]:
    for is_small, run in groupby(
        tasks, lambda task: bool(task.source.name) and 0 < task.source.size < _WORTH_JOBS
    ):
        alike = list(run)
        groups = list(_groups(alike)) if is_small and jobs.count > 1 else []
        if len(groups) > _WORTH_JOBS // _GROUP_SIZE:
            for group, steps in zip(
                groups, jobs.map(partial(_group_steps, plan), groups), strict=True
            ):
                advance(sum(task.source.size for task in group))
                yield from steps
        else:
            for task in alike:
                yield from _steps(
                    task, plan, outputs, advance, None if is_small or jobs.count == 1 else jobs
                )


def _groups(tasks: list[Task]) -> Iterator[list[Task]]:
    group: list[Task] = []
    size = 0
    for task in tasks:
        group.append(task)
        size += task.source.size + _COST_OF_A_FILE
        if size >= _GROUP_SIZE or task is tasks[-1]:
            yield group
            group, size = [], 0


def _group_steps(plan: Plan, tasks: list[Task]) -> list[Step]:
    outputs: Outputs = Jobs.shared
    return [step for task in tasks for step in _steps(task, plan, outputs, bool, None)]


def _steps(
    task: Task, plan: Plan, outputs: Outputs, advance: Advance, jobs: Jobs | None
) -> Iterator[Step]:
    label = task.source.label
    try:
        source = Source(task.source.chunks(advance))
        to = target(source, task.to)
        handle = handler(
            into_own_file if plan.split else into_document, to, plan.settings, plan.inline
        )
        if jobs:
            from gateway.pipeline.blocks import outcomes_by_blocks

            found = outcomes_by_blocks(
                source, plan.settings, handle, jobs.map, plan.may_be_alone, plan.split
            )
        else:
            found = outcomes(source.units(plan.settings), handle, plan.may_be_alone)
        if task.path is not None:
            path = task.path / (task.stem + SUFFIXES[to]) if task.stem else task.path
            found = (
                _into_files(found, path, outputs)
                if plan.split
                else _into_file(found, path, outputs, to)
            )
        for outcome in found:
            yield label, to, outcome
    except Refusal as refusal:
        yield label, "pipe", Outcome("", 0, True, b"", [refusal.finding])


def _into_file(
    found: Iterator[Outcome], path: Path, outputs: Outputs, to: Encoding
) -> Iterator[Outcome]:
    document = Document(to)
    with outputs.open(path) as file:
        for outcome in found:
            file.write(document.add(outcome))
            if outcome.findings:
                yield outcome._replace(data=b"")
        file.write(document.end())


def _into_files(found: Iterator[Outcome], path: Path, outputs: Outputs) -> Iterator[Outcome]:
    for outcome in found:
        if outcome.data:
            outputs.write(path.with_stem(f"{path.stem}-{outcome.number:07}"), outcome.data)
        if outcome.findings:
            yield outcome._replace(data=b"")
