"""Rows for people, for programs and for spreadsheets."""

import csv
import json
import sys
from collections.abc import Mapping, Sequence

from gateway.cli.common.terminal import printable

Row = Mapping[str, object]


def print_json(rows: Sequence[Row]) -> None:
    for row in rows:
        sys.stdout.write(json.dumps(row) + "\n")


def print_csv(rows: Sequence[Row], columns: Sequence[str]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(columns)
    for row in rows:
        cells = [_text(row[column]) for column in columns]
        # A spreadsheet would run these as formulas.
        safe = (f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell for cell in cells)
        writer.writerow(map(printable, safe))


def print_table(rows: Sequence[Row], columns: Sequence[str]) -> None:
    """Nothing is cut or folded: a genotype with a part missing is another genotype."""
    lines = [[column.replace("_", " ").upper() for column in columns]]
    lines += [[printable(_text(row[column])) for column in columns] for row in rows]
    widths = [min(max(map(len, cells)), 60) for cells in zip(*lines, strict=True)]
    for cells in lines:
        sys.stdout.write("  ".join(map(str.ljust, cells, widths)).rstrip() + "\n")


def print_facts(facts: Row) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        if value not in (None, "", []):
            sys.stdout.write(f"{name.replace('_', ' '):{width}}  {printable(_text(value))}\n")


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)
