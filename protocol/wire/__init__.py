"""Frames, bit packing and connections."""
