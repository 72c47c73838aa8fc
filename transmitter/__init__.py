"""The sending end: the encoder, its message sources and the tx role."""
