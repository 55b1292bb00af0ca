"""The policies, by name."""

from haversack.bandit import Rules
from haversack.model.stacked import linear_bytes
from haversack.policy.adaptive import AdaptivePolicy
from haversack.policy.interface import Policy
from haversack.policy.paper import PaperPolicy, paper_bytes


def create_policy(rules: Rules) -> Policy:
    """A policy that has seen no events."""
    return PaperPolicy(rules) if rules.name == "paper" else AdaptivePolicy(rules)


def model_bytes(rules: Rules, listed_arms: int) -> int:
    """The part of a policy's memory that follows from the settings. What it learns adds a bounded amount."""
    return (paper_bytes if rules.name == "paper" else linear_bytes)(rules, max(listed_arms, 1))
