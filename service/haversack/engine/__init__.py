"""Campaigns at run time: batches requests, joins the policy to the store, and expires holds."""
