"""Haversack: linear contextual bandits with knapsacks, as a service.

The public surface is the HTTP API and the command line. Every module of this package is internal.
"""
