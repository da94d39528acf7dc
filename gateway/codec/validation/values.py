"""Formats, HL7-defined tables and lengths, for each value that has a definition."""

from collections.abc import Mapping
from functools import cache

from gateway.codec.dialects import Dialect
from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.message import HEADERS, Message
from gateway.codec.pipe.escapes import plain_text
from gateway.codec.validation.formats import FORMATS
from hl7db import versions
from hl7db.extracts import VERSION, lengths

# Tables that the standard leaves open, or that other checks cover: identifier types, character
# sets, MIME subtypes, structures, ranks, segment groups, coding systems and countries.
_OPEN_TABLES = (203, 211, 291, 354, 356, 359, 391, 396, 399, 418)
_MESSAGE_TYPE_TABLES = (3, 76)
_VALUE_TYPES = 125
# hl7apy's tables hold some of the printed standard's remarks as if they were values.
_REMARKS = ("varies", "not present", "for micriobo", "null")
_VALUES_SHOWN = 45


@cache
def _tables(version: str) -> Mapping[int, tuple[str, ...]]:
    return {
        number: tuple(one for row in rows if row.lower() not in _REMARKS for one in row.split(","))
        for number, rows in versions.tables(version).items()
        if rows and number not in _OPEN_TABLES
    }


def check_values(message: Message, dialect: Dialect) -> None:
    checker = _Checker(message, dialect)
    for index in range(len(message.lines)):
        name = message.segment_name(index)
        if name in dialect.segment_names:
            checker.segment(index, str(name))


class _Checker:
    def __init__(self, message: Message, dialect: Dialect) -> None:
        self._message, self._dialect = message, dialect
        self._delimiters = message.delimiters
        self._tables = _tables(dialect.database.version)
        self._lengths = lengths() if dialect.database.version == VERSION else {}
        self._is_known = dialect.database.structure_of(*message.message_type[:2]) is not None

    def segment(self, index: int, name: str) -> None:
        values = self._message.fields(index)
        segment = self._dialect.segment(
            name, self._dialect.value_type(name, self._message.lines[index], self._delimiters.field)
        )
        for position, slot in segment.parts.items():
            if (
                position < len(values)
                and values[position]
                and (position > 2 or name not in HEADERS)
            ):
                for repeat, value in enumerate(values[position].split(self._delimiters.repeat), 1):
                    place = self._message.field_place(index, position, repeat)
                    self._value(slot, value, place)
                    self._length(slot, value, place)

    def _value(self, slot: Slot, value: str, field: str) -> None:
        if value in ("", '""'):
            return
        separators = self._delimiters.below(min(slot.depth, 3))
        if slot.kind is Kind.COMPOSITE and slot.type not in FORMATS:
            parts = value.split(self._delimiters.between_parts(slot.depth), max(slot.parts))
            for position, part in slot.parts.items():
                if position <= len(parts):
                    self._value(part, parts[position - 1], field)
            return
        for separator in separators:
            value = value.partition(separator)[0]
        if value in ("", '""'):
            return
        if slot.type in FORMATS and not FORMATS[slot.type].fits(value):
            cause = f"{slot.title} should be {FORMATS[slot.type].expected}"
            self._message.report("bad-format", field + slot.path, cause, "error")
        # ID marks a table that HL7 defines. Those of IS and CE are the site's own.
        elif slot.type == "ID" and not self._is_listed(
            plain_text(value, self._message), slot.table
        ):
            allowed = self._tables[slot.table]
            more = f" and {len(allowed) - _VALUES_SHOWN} more" * (len(allowed) > _VALUES_SHOWN)
            shown = ", ".join(allowed[:_VALUES_SHOWN]) + more
            cause = f"{slot.title} should be a value of HL7 table {slot.table:04}: {shown}"
            self._message.report("not-in-table", field + slot.path, cause, "error")

    def _is_listed(self, value: str, table: int) -> bool:
        if table in _MESSAGE_TYPE_TABLES and (value.startswith("Z") or self._is_site_s(table)):
            return True
        # The standard's text allows nearly every type in OBX-2, though its table lags behind.
        if table == _VALUE_TYPES and value in self._dialect.database.types:
            return value not in ("CM", "CQ", "SI", "ID", "WILDCARD")
        return table not in self._tables or value in self._tables[table]

    def _is_site_s(self, table: int) -> bool:
        """A message type or event that the definitions know is right, whatever the table says."""
        return self._is_known and (table != 3 or self._message.message_type[0] != "ACK")

    def _length(self, slot: Slot, value: str, field: str) -> None:
        limit = self._lengths.get(slot.name)
        if limit and value != '""' and (length := len(plain_text(value, self._message))) > limit:
            cause = f"{slot.title} has {length} characters; the standard allows {limit}"
            self._message.report("too-long", field, cause)
