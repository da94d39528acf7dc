"""MAML 1.0, the MGED group's format for microarray experiments."""

import math
import re
from functools import cache
from pathlib import Path

from lxml import etree

from gateway.codec import Element, local_name, without_values
from gateway.payloads.document import Document, children, iso_date, text_of
from gateway.payloads.kinds import Checks

_LINK = re.compile(r"(\w+?)_ids?|(axis_key)")
_SAMPLES = ("primary_sample", "derived_sample")
_AXES = ("element", "image", "quantitation")
# What `x_id` and `x_ids` may name, where that is more than an element called x.
_TARGETS = {
    **{axis: (axis, f"composite_{axis}") for axis in _AXES},
    "quantitaion": ("quantitation", "composite_quantitation"),
    "axis_key": (*_AXES, *(f"composite_{axis}" for axis in _AXES)),
    "sample": _SAMPLES,
    "parent_sample": _SAMPLES,
}
# These are plain text in the DTD, and may name something outside the document.
_LOOSE = (
    "array_def contact_id",
    "array_def protocol_id",
    "element protocol_id",
    "experiment_set contact_id",
)


@cache
def _dtd() -> etree.DTD:
    return etree.DTD(str(Path(__file__).with_name("maml.dtd")))


def check(document: Document, checks: Checks) -> None:
    _dtd().validate(document.root)
    for entry in _dtd().error_log:
        # References are checked below, with their kinds.
        if entry.type_name != "DTD_UNKNOWN_ID":
            document.error("not-valid", document.at(entry.path), without_values(entry.message))
    _references(document)
    for data_set in document.all("data_set"):
        _matrices(document, data_set)
    for element in document.all("creation_info", "db_xref"):
        if not iso_date(element.get("date", "20000101")):
            document.error("maml-date", element, "date must be a real date in ISO 8601")


def _references(document: Document) -> None:
    kinds = {each.get("image_identifier"): "image" for each in document.all("image")}
    kinds |= {
        each.get("id", "").strip(): local_name(each) for each in document.root.iterfind(".//*[@id]")
    }
    for element in document.root.iter("{*}*"):
        for attribute, value in element.items():
            if link := _LINK.fullmatch(attribute):
                allowed = _TARGETS.get(link[1] or link[2], (link[1],))
                if any(kinds.get(name) not in allowed for name in value.split()):
                    is_loose = f"{local_name(element)} {attribute}" in _LOOSE
                    cause = f"{attribute} does not name a {' or '.join(allowed)} of this document"
                    document.report(
                        "warning" if is_loose else "error", "maml-reference", element, cause
                    )
    for element in document.all("composite_quantitation"):
        if not {"quantitation_ids", "quantitaion_ids"} & set(element.keys()):
            document.error("maml-reference", element, "quantitation_ids is required")


def _matrices(document: Document, data_set: Element) -> None:
    """Each matrix of the stack has an element of its own, or one element holds them all."""
    rows, columns, layers = (
        len(data_set.findall(f"matrix_axes/*/{name}"))
        for name in ("matrix_row", "matrix_column", "matrix")
    )
    for holder in children(data_set, "matrix_data"):
        count = len(children(holder, "*"))
        if count not in (0, 1, layers):
            cause = f"the stack has {layers} matrices, but there is data for {count}"
            document.error("maml-matrix", holder, cause)
        shape = (rows, columns, layers) if count == 1 and layers > 1 else (rows, columns)
        for inline in children(holder, "ascii_data_internal"):
            found = len(text_of(inline).split())
            if found != math.prod(shape):
                cause = (
                    f"the axes call for {' x '.join(map(str, shape))} values, but there are {found}"
                )
                document.error("maml-matrix", inline, cause)
