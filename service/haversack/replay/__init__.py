"""Replays a user's own data: a table of every arm's outcomes, a randomised log, or the service's decision log."""
