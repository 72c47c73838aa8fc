"""The receiving end: the quantizer and its design, the decoder, sinks and the rx role."""
