"""From the standard's definitions to content models, and from those to DTDs."""

from dtdgen.declarations import segment_model, type_model
from dtdgen.files import MAIN_DTD, dtd_files
from dtdgen.lstgrp import lstgrp_model
from dtdgen.named_groups import named_group_model
from dtdgen.particles import Particle, ambiguity, content_model

__all__ = [
    "MAIN_DTD",
    "Particle",
    "ambiguity",
    "content_model",
    "dtd_files",
    "lstgrp_model",
    "named_group_model",
    "segment_model",
    "type_model",
]
