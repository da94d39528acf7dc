"""Pipe text: lines, delimiters, escapes, character sets and batch envelopes."""
