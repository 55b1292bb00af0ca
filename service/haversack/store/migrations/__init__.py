"""Each old format to the next. Nothing outside this folder knows what an old format looked like."""
