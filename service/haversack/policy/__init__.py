"""The mathematics: what to play, and what to learn from it. No I/O, and nothing else of the package."""
