"""IPD-IMGT/HLA and IPD-KIR: their files, and a catalogue made from them."""
