"""What a document has round its messages: a SOAP envelope, or a vendor's properties."""

import re
from typing import NamedTuple

from gateway.codec.findings import Finding
from gateway.codec.from_xml.xml_parser import Element, local_name
from gateway.codec.message import Message, RawMessage
from gateway.codec.pipe.delimiters import STANDARD, Delimiters

_MESSAGE_AS_TEXT = re.compile(r"\s*(?:(?:MSH|FHS|BHS)[^\w\s]{3}|<.{0,2000}?[<:]MSH>)", re.DOTALL)
_NAMED_AS_A_FIELD = re.compile(r"[A-Z][A-Z0-9]{2}[._][0-9]")
_NAMES_SHOWN = 10
_STEPS_SHOWN = 6


def is_named_as_a_field(element: Element) -> bool:
    """Its text is a message's, wherever it stands, and must not be left out."""
    return bool(_NAMED_AS_A_FIELD.match(local_name(element)))


class Surroundings:
    def __init__(self) -> None:
        self._names: dict[str, None] = {}
        self.messages_as_text: list[tuple[str, str]] = []
        """Each with its element's path. They count only in a document that has no other."""

    def leave_out(self, element: Element, may_be_the_message: bool) -> None:
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        if may_be_the_message and _MESSAGE_AS_TEXT.match(text):
            self.messages_as_text.append((_path(element), text))
        elif len(self._names) <= _NAMES_SHOWN:
            self._names[_path(element)] = None

    def note(self, raw: RawMessage, taken_from: str = "") -> RawMessage:
        """`raw` with a finding about what was left out since the last one."""
        if not taken_from:
            self._names |= {name: None for name, _ in self.messages_as_text}
            self.messages_as_text = []
        names, self._names = [*self._names], {}
        causes = [f"the message is the text of {taken_from}"] if taken_from else []
        if names:
            shown = ", ".join(names[:_NAMES_SHOWN]) + " and others" * (len(names) > _NAMES_SHOWN)
            causes.append(f"the text of {shown} is no part of the message, and is left out")
        return _Noted(raw, "; ".join(causes)) if causes else raw


def _path(element: Element) -> str:
    steps = [element, *element.iterancestors()][:_STEPS_SHOWN]
    return "/".join(map(local_name, reversed(steps)))


class _Noted(NamedTuple):
    raw: RawMessage
    text: str

    @property
    def name(self) -> str:
        return self.raw.name

    @property
    def line(self) -> int:
        return self.raw.line

    def read(self, inherited: Delimiters = STANDARD) -> Message:
        message = self.raw.read(inherited)
        message.findings.insert(0, Finding("info", "xml-left-out", "input", self.text))
        return message
