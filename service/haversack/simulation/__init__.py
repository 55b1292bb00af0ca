"""Campaigns tried offline, on the policy code that serves."""
