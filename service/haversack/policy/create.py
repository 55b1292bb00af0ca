"""The policies, by name."""

from haversack.bandit import Rules
from haversack.policy.adaptive import AdaptivePolicy
from haversack.policy.interface import Policy
from haversack.policy.paper import PaperPolicy


def create_policy(rules: Rules) -> Policy:
    """A policy that has seen no events."""
    return PaperPolicy(rules) if rules.name == "paper" else AdaptivePolicy(rules)
