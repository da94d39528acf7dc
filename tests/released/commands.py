"""The command line: what it takes, how it exits, and the keys that it prints."""

import json
import shlex
import shutil
from importlib.metadata import entry_points

import click

from tests.support import EXAMPLES, hl7gw
from tests.support.hml import IPD_FILES, old_hml
from tests.support.messages import oru
from tests.support.peers import free_port

RUNS = """
--version
--help
no-such-command
translate typing-result.hl7 -o result.xml
translate result.xml --to v2xml --pretty --inline-payloads --jobs 1 --charset utf8 --max-size 1
translate typing-result.hl7 --split -o messages
translate departs.hl7
translate departs.hl7 --strict
translate junk.hl7
translate absent.hl7
translate typing-result.hl7 --to json
validate typing-result.hl7 experiment.maml
validate departs.hl7 --json
validate typing.hml --miring
validate typing.hml --alleles junk.hl7
dtd --out dtd
dtd --out dtd --db ipd
hml show typing-result.hl7 --json
hml show typing.hml --csv
hml show departs.hl7
hml wrap typing.hml --patient-id K7 --family Quillon --born 1980-02-03 --sex F -o wrapped.hl7
hml wrap typing.hml --sex Q
hml extract typing-result.hl7 -o documents
hml upgrade old.hml
hml upgrade typing.hml
imgt index ipd
imgt index junk.hl7 -o junk.db
imgt show A*01:01:01:01 --json
imgt show A*01:01 --json
imgt show A*01:01:01G --json
imgt show A*77:01
serve --check
serve --check --config junk.hl7
send 127.0.0.1:{closed} typing-result.hl7
send nowhere
queue status
"""


def observe(folder):
    [script] = entry_points(group="console_scripts", name="hl7gw")
    yield from _declared("hl7gw", script.load())
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    (folder / "ipd").mkdir()
    files = {"departs.hl7": oru("a&b"), "junk.hl7": "junk", "old.hml": old_hml("").decode()}
    for name, text in (files | {f"ipd/{key}": text for key, text in IPD_FILES.items()}).items():
        (folder / name).write_text(text)
    for line in RUNS.strip().splitlines():
        yield from ran(line, hl7gw(*shlex.split(line.format(closed=free_port())), cwd=folder))


def ran(line, done):
    yield f"hl7gw {line} exits with {done.returncode}"
    if "--json" in line:
        for row in map(json.loads, done.stdout.splitlines()):
            yield from (f"hl7gw {line} prints {key}" for key in _keys(row))
    if "--csv" in line:
        columns = enumerate(done.stdout.decode().splitlines()[0].split(","))
        yield from (f"hl7gw {line} prints {name} at {at}" for at, name in columns)


def _keys(row):
    for key, value in row.items():
        yield key if value is None else f"{key}: {type(value).__name__}"
        for inner in value if isinstance(value, list) else ():
            if isinstance(inner, dict):
                yield from (f"{key}[].{each}" for each in _keys(inner))


def _declared(path, command):
    context = click.Context(command)
    needed = [each.opts[-1] if isinstance(each, click.Option) else "an argument" for each in command.params if each.required]  # fmt: skip
    yield f"{path} needs ({', '.join(needed)})"
    for each in command.params:
        if isinstance(each, click.Argument):
            # A command that needed one, and now does without, breaks no program.
            yield from [f"{path} needs (an argument)"] * (not needed)
            yield f"{path} takes {'arguments' if each.nargs < 0 else 'an argument'}"
            continue
        for flag in each.opts:
            yield f"{path} takes {flag}{'' if each.is_flag else ' VALUE'}"
            choices = getattr(each.type, "choices", ())
            yield from (f"{path} takes {flag} {choice}" for choice in choices)
        if isinstance(each.default, str | int | float) and not each.is_flag:
            yield f"{path} {each.opts[-1]} is {each.default!r} by default"
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from _declared(f"{path} {name}", command.get_command(context, name))
