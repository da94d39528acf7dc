"""Lossless translation between pipe-encoded and XML-encoded HL7 v2.

These four names are the whole public API.
"""

from gateway.api import TranslationError, translate
from gateway.codec.findings import Finding
from gateway.codec.writing import Result

__all__ = ["Finding", "Result", "TranslationError", "translate"]
