"""What is to be done with an input."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from gateway.codec import Encoding, Settings
from gateway.payloads import Checks

if TYPE_CHECKING:
    from gateway.pipeline.rules import Rules
    from gateway.pipeline.wrapping import Wrapping


class Plan(NamedTuple):
    settings: Settings
    output: Literal["document", "part", "split", "hml", "none"] = "document"
    """One document; a part of one that other inputs share; a document a message; the HML
    documents that the messages carry; or nothing."""
    to: Encoding | None = None
    inline_payloads: bool = False
    validates: bool = False
    """Report all that `hl7gw validate` does. None of that keeps a message from being written."""
    payloads: Literal["ignore", "warn", "reject"] = "ignore"
    checks: Checks = Checks()
    rules: "Rules | None" = None
    stylesheet: bytes = b""
    wrapping: "Wrapping | None" = None
    """It turns a bare HML document into messages."""

    def target(self, is_xml: bool) -> Encoding:
        return self.to or ("pipe" if is_xml else "lstgrp")

    def aimed(self, is_xml: bool) -> "Plan":
        return self if self.to else self._replace(to=self.target(is_xml))

    @property
    def takes_bare_documents(self) -> bool:
        return self.validates or self.output == "none"
