"""Quantizer design from the law of the LLR (the paper's Section VII)."""
