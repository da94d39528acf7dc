"""The XML dialects: each version's tables, by which the one reader and the one writer go.

`lstgrp` has the extracts of 2.3.1, `v2xml` each version's definitions, and `hapi` those with HAPI's
differences. `mirth` has none, and so a writer of its own.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path

import dtdgen
import hl7db
from gateway.codec.dialects.grouping import Grammar
from gateway.codec.dialects.hapi import Structures
from gateway.codec.dialects.slots import Slot, bare_segment_slot, segment_slot
from gateway.codec.message import BOUNDARIES, Encoding
from hl7db import Database, Run, hapi, versions
from hl7db.allowances import allowances
from hl7db.extracts import VERSION, table_values
from hl7db.syntax import segments_in

V2XML_NAMESPACE = "urn:hl7-org:v2xml"
VARYING = {"OBX": (5, 2), "MFE": (4, 5)}
"""By segment: the field whose type varies, and the field that names that type."""

_MODELS: dict[Encoding, Callable[[str, Run], dtdgen.Particle]] = {
    "lstgrp": dtdgen.lstgrp_model,
    "v2xml": dtdgen.named_group_model,
}


class Dialect:
    """One dialect's tables for one version, each compiled when it is first needed."""

    def __init__(
        self,
        encoding: Encoding,
        database: Database,
        standard: "Dialect | None" = None,
        bundled: Database | None = None,
    ) -> None:
        """With the `bundled` definitions, what other sources allow holds where these are kept."""
        self._bundled = bundled
        self.encoding = encoding
        self.database = database
        self.standard = standard or self
        """The one whose structures a message is held to."""
        self.has_dtd = encoding == "lstgrp"
        self.segment_names = frozenset(database.segments)
        self.body_segments = self.segment_names - BOUNDARIES
        self.type_names = frozenset(database.types)
        self._segments: dict[tuple[str, str], Slot] = {}
        self._grammars: dict[str, Grammar] = {}

    def segment(self, name: str, value_type: str = "") -> Slot:
        """The slots of a segment; `value_type` is the type of its varying field."""
        slot = self._segments.get((name, value_type))
        if slot is not None:
            return slot
        if value_type and value_type not in self.database.types:
            return self.segment(name)
        if name not in self.segment_names:
            return bare_segment_slot(name, self.encoding, name in self._mentioned)
        fields = self.database.segments[name]
        varying = [
            each
            for each in (fields if value_type else ())
            if (each.position, each.type) == (VARYING[name][0], "WILDCARD")
        ]
        typed = [each._replace(type=value_type) if each in varying else each for each in fields]
        slot = self._segments[name, value_type] = segment_slot(
            name, typed, self.database.types, self.encoding
        )
        for each in varying:
            slot.parts[each.position].takes_any = True
        if self._bundled:
            kept = set(self._bundled.segments.get(name, ()))
            for own in self.database.segments[name]:
                if own in kept:
                    slot.parts[own.position].allow(allowances(self.database.version))
        for field in slot.parts.values():
            if field.repeats and self.has_dtd:
                field.wrap_in_list()
        return slot

    def is_standard(self, structure: str) -> bool:
        """Whether it is as bundled, and no user has said what it should be."""
        own = self.database.structures.get(structure)
        return self._bundled is not None and own == self._bundled.structures.get(structure)

    def value_type(self, name: str, line: str, separator: str) -> str:
        """The known type that a line gives its varying field, if it has one."""
        naming = VARYING[name][1] if name in VARYING else 0
        named = "".join(line.split(separator, naming + 1)[naming : naming + 1])
        return named if naming and named in self.type_names else ""

    def grammar(self, structure: str) -> Grammar:
        grammar = self._grammars.get(structure)
        if grammar is None:
            model = _MODELS[self.encoding](structure, self.database.structures[structure])
            grammar = self._grammars[structure] = Grammar(model)
        return grammar

    @cached_property
    def hapi_structures(self) -> Structures:
        return Structures(self.database)

    @cached_property
    def reserved(self) -> frozenset[str]:
        """Names that look like a segment's, but whose elements mean something else."""
        types = self.database.types.values() if self.has_dtd else ()
        names = {*self.database.structures, *(each.name for each in types if each.components)}
        return frozenset(names - self.segment_names)

    @cached_property
    def _mentioned(self) -> frozenset[str]:
        """The DTD declares every segment that a structure names, even one without fields."""
        return frozenset().union(*map(segments_in, self.database.structures.values()))


class Definitions:
    """The dialects for one choice of `--db` and `--local`."""

    def __init__(self, db: Path | None, local: Path | None) -> None:
        self._db, self._local = db, local
        self._v2xml: dict[str, Dialect] = {}
        self._hapi: dict[str, Dialect] = {}
        self.table_values = table_values(local) if local else {}
        if db or local:
            # The user's rows may be wrong, which should show before any message is read.
            for structure in self.lstgrp.database.structures:
                self.lstgrp.grammar(structure)

    @cached_property
    def lstgrp(self) -> Dialect:
        return Dialect("lstgrp", hl7db.load(self._db, self._local))

    def v2xml(self, version: str) -> Dialect:
        version = versions.nearest(version)
        if version not in self._v2xml:
            database = bundled = versions.database(version)
            if version == VERSION:
                database = bundled = _with_master_files(database)
            if self._local:
                database = hl7db.overlay(database, self._local, self.lstgrp.database.types)
            self._v2xml[version] = Dialect("v2xml", database, bundled=bundled)
        return self._v2xml[version]

    def hapi(self, version: str) -> Dialect:
        version = hapi.nearest(version)
        if version not in self._hapi:
            standard, database = self.v2xml(version), hapi.database(version)
            if self._local:
                database = _with_local_fields(
                    database, standard.database, versions.database(version)
                )
            self._hapi[version] = Dialect("hapi", database, standard, hapi.database(version))
        return self._hapi[version]

    def governing(self, version: str) -> Dialect:
        """The definitions that a message of this version should follow."""
        is_other = self._db is None and versions.nearest(version) != VERSION
        return self.v2xml(version) if is_other else self._lenient

    @cached_property
    def _lenient(self) -> Dialect:
        """`lstgrp` itself must report whatever its DTD does not allow."""
        return Dialect("lstgrp", self.lstgrp.database, bundled=None if self._db else hl7db.load())

    def dialect(self, encoding: Encoding, version: str) -> Dialect:
        if encoding in ("v2xml", "hapi"):
            return self.v2xml(version) if encoding == "v2xml" else self.hapi(version)
        return _MIRTH if encoding == "mirth" else self.lstgrp


_MIRTH = Dialect("mirth", Database(VERSION, {}, {}, {}, {}))


def _with_master_files(database: Database) -> Database:
    """HL7's schemas of 2.3.1 lack MFN_M03 to MFN_M07, which our extracts have, without groups."""
    extracts = hl7db.load().structures
    missing = {name: extracts[name] for name in extracts if name.startswith("MFN_")}
    return database._replace(structures={**missing, **database.structures})


def _with_local_fields(own: Database, local: Database, standard: Database) -> Database:
    """HAPI reads a field beyond its own by any names, and its own only by the ones that it has."""
    segments = dict(own.segments)
    for name, fields in local.segments.items():
        if fields != standard.segments.get(name):
            known = segments.get(name, ())
            segments[name] = (*known, *(each for each in fields if each.position > len(known)))
    return own._replace(segments=segments, types={**local.types, **own.types})


@lru_cache(maxsize=32)
def definitions(db: Path | None, local: Path | None, edition: int = 0) -> Definitions:
    """They are read once for each `edition`."""
    return Definitions(db, local)
