"""What the two ends of a ByteCodec or a SymbolCodec share."""
