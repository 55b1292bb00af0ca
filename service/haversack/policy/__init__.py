"""What to play: the policies, which put a model, an explorer and a pacer together. No I/O."""
