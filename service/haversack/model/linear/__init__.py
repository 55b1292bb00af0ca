"""Bayesian ridge regression on the raw columns, with fitted priors and change detection."""
