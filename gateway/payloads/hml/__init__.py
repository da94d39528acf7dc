"""HML, the NMDP's format for HLA and KIR typing results: versions 0.2 to 1.0.3."""
