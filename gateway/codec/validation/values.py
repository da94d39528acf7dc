"""Formats, HL7-defined tables and lengths, for each value that has a definition."""

from collections.abc import Mapping, Sequence
from functools import cache

from gateway.codec.dialects import Dialect
from gateway.codec.dialects.slots import Kind, Slot
from gateway.codec.message import HEADERS, Message
from gateway.codec.pipe.escapes import plain_text
from gateway.codec.to_xml.departures import WITHDRAWN
from gateway.codec.validation.formats import FORMATS
from hl7db import versions
from hl7db.bundled import lengths
from hl7db.extracts import VERSION

# Tables that the standard leaves open, or that other checks cover: identifier types, character
# sets, MIME subtypes, structures, ranks, segment groups, coding systems and countries.
_OPEN_TABLES = (203, 211, 291, 354, 356, 359, 391, 396, 399, 418)
_MESSAGE_TYPE_TABLES = (3, 76)
_VALUE_TYPES = 125
# hl7apy's tables hold some of the printed standard's remarks as if they were values.
_REMARKS = ("varies", "not present", "for micriobo", "null")
_VALUES_SHOWN = 45
# Implementation guides add to these: MIME's types of data, and kinds of identifier such as CLIA.
_EXTENDED_TABLES = (191, 301)
_Tables = Mapping[int, Sequence[str]]


@cache
def _tables(version: str) -> Mapping[int, tuple[str, ...]]:
    return {
        number: tuple(one for row in rows if row.lower() not in _REMARKS for one in row.split(","))
        for number, rows in versions.tables(version).items()
        if rows and number not in _OPEN_TABLES
    }


def check_values(message: Message, dialect: Dialect, site_values: _Tables) -> None:
    """`site_values` are those that a site adds to HL7's tables."""
    checker = _Checker(message, dialect, site_values)
    for index in range(len(message.lines)):
        name = message.segment_name(index)
        if name in dialect.segment_names:
            checker.segment(index, str(name))


class _Checker:
    def __init__(self, message: Message, dialect: Dialect, site_values: _Tables) -> None:
        self._message, self._dialect, self._site_values = message, dialect, site_values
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
        if name == "OBX" and self._lacks_value_type(values):
            cause = "Value Type is required when OBX-5 has a value"
            self._message.report(
                "missing-field", self._message.field_place(index, 2), cause, "error"
            )

    def _lacks_value_type(self, obx: list[str]) -> bool:
        separators = f'{self._delimiters.below(1)}{self._delimiters.repeat}"'
        return any(value.strip(separators) for value in obx[5:6]) and not obx[2]

    def _value(self, slot: Slot, value: str, field: str) -> None:
        if value in ("", '""') or "text" in slot.allowed or "parts" in slot.allowed:
            return
        separators = self._delimiters.below(min(slot.depth, 3))
        # One with separators has its finding from the translator.
        if slot.type == "WD" and not any(each in value.rstrip(separators) for each in separators):
            cause = f"{slot.title} {WITHDRAWN} {self._dialect.database.version}"
            self._message.report("withdrawn-field", field + slot.path, cause)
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
        others = [each.split() for each in slot.allowed]
        types = [slot.type, *(each[1] for each in others if each[0] == "type")]
        tables = [slot.table, *(int(each[1]) for each in others if each[0] == "table")]
        if any(self._fits(value, name, tables) for name in types):
            return
        if slot.type in FORMATS:
            cause = f"{slot.title} should be {FORMATS[slot.type].expected}"
            self._message.report("bad-format", field + slot.path, cause, "error")
            return
        allowed = self._tables[slot.table]
        more = f" and {len(allowed) - _VALUES_SHOWN} more" * (len(allowed) > _VALUES_SHOWN)
        shown = ", ".join(allowed[:_VALUES_SHOWN]) + more
        table = f"HL7 table {slot.table:04}"
        if slot.table in _EXTENDED_TABLES:
            cause = f"{slot.title} is not in {table}, which a site may extend: {shown}"
            self._message.report("not-in-table", field + slot.path, cause)
        else:
            cause = f"{slot.title} should be a value of {table}: {shown}"
            self._message.report("not-in-table", field + slot.path, cause, "error")

    def _fits(self, value: str, type_name: str, tables: list[int]) -> bool:
        if type_name in FORMATS:
            return bool(FORMATS[type_name].fits(value))
        # ID marks a table that HL7 defines. Those of IS and CE are the site's own.
        text = plain_text(value, self._message) if type_name == "ID" else ""
        return not text or any(self._is_listed(text, table) for table in tables)

    def _is_listed(self, value: str, table: int) -> bool:
        if value in self._site_values.get(table, ()):
            return True
        if table in _MESSAGE_TYPE_TABLES and (value.startswith("Z") or self._is_defined(table)):
            return True
        # The standard's text allows nearly every type in OBX-2, though its table lags behind.
        if table == _VALUE_TYPES and value in self._dialect.database.types:
            return value not in ("CM", "CQ", "SI", "ID", "WILDCARD")
        return table not in self._tables or value in self._tables[table]

    def _is_defined(self, table: int) -> bool:
        """A message type or event that the definitions know is right, whatever the table says."""
        return self._is_known and (table != 3 or self._message.message_type[0] != "ACK")

    def _length(self, slot: Slot, value: str, field: str) -> None:
        limit = self._lengths.get(slot.name)
        if limit and value != '""' and (length := len(plain_text(value, self._message))) > limit:
            cause = f"{slot.title} has {length} characters; the standard allows {limit}"
            self._message.report("too-long", field, cause)
