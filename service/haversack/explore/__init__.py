"""From doubt to a bonus or a draw."""
