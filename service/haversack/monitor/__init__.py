"""The rules that turn figures into warnings. They do no I/O, and change nothing in a campaign."""
