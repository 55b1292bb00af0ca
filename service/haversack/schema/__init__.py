"""The shapes of the public contract, each defined once."""
