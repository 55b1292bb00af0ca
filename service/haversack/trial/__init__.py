"""The policy against the caller's own rule: a pure fold over the rounds that had a baseline."""

from haversack.trial.trial import Interval, SideMeans, Trial, TrialLift, TrialPoint, TrialRound

__all__ = ["Interval", "SideMeans", "Trial", "TrialLift", "TrialPoint", "TrialRound"]
