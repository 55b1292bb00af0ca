"""Taming raw values, and outcomes that are wild, late or never reported."""
