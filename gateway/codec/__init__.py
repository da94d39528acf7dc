"""Pipe to XML and back: character sets, escapes, grouping and the two dialects. No I/O.

bytes -> source -> pipe_reader | xml_reader -> Message -> xml_writer | charsets -> bytes
"""
