"""Learners that see what the linear model cannot: interactions, ids, and rates that multiply."""
