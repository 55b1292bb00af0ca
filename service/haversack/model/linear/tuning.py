"""The linear model's tuned constants, each with its reason. docs/algorithm.md explains the mechanisms."""

# Priors

# Before the data say otherwise, arms differ by about this share of an outcome's mean size.
SPREAD = 0.5
# That variance times these goes to the arms themselves, and to all other features. A number's waves claim less.
ARMS_SHARE = 0.6
OTHERS_SHARE = 1.1
WAVES_SHARE = 0.1
# Few of a long list of arms end up being played, so at most this many share out the plays to come. Past this many, each
# is also expected to differ less by context, or the one arm that is played would get the credit for a good context.
FEW_ARMS = 8
# How firmly a variance is held below and above its share, in weights' worth of evidence for each factor of e.
# Too little spread between arms ends exploration, so that needs proof. Any feature may be idle.
HOLD_ARMS = (1.5, 2.5)
HOLD_OTHERS = (0.2, 0.7)
# Among several features, those that matter share this part of the variance that goes to features.
ACTIVE_SHARE = 0.75
# One such feature's variance may be this many powers of e below and above its share.
ACTIVE_RANGE = (1.5, 1.0)
# Even where all features seem to matter, this many may be idle.
IDLE_DOUBT = 0.15
# Each fit moves their variances this share of the way.
PRIOR_STEP = 0.5
# An arm's own noise counts once it has this many observations, and is never under this share of all arms'.
NOISE_OBSERVATIONS = 20
LEAST_NOISE = 0.7
# From this correlation on, as between a won auction's price and its value, errors in cost and reward largely cancel.
TOGETHER = 0.5

# Change

# This many guesses at the time of the last change are followed at once.
ERAS = 3
# After t plays, about this many times √t count as the latest. A new era begins after that many.
LATEST = 1.4
# Within an era a play's weight is its place among the plays to this power, which follows slow change.
ERA_FADING = 5.0
# The chance of a change while the plays grow by a factor of e.
CHANGES = 0.2
# The chance, over the same time, of a return to what was before.
RETURNS = 0.02
# The chances of change are those of a campaign this many plays older, since a young one is unsure anyway.
CALM_START = 500
# Bills have long tails, in which luck passes for a lead, so losses on consumption count for this share.
COST_LOSSES = 0.25
# Where rewards come with their costs, as in auctions, a change in both largely cancels, and counts for this share.
CANCELLED_LOSSES = 0.15
# An era expects this share of the differences between arms to outlast the change before it.
KEPT = 0.25
# An era lets arms differ anew by at least this share of the usual spread.
ERA_SPREAD = 0.2
# What all arms share has this share of its variance there. More lets the winners' luck pass for a rise in every arm.
ERA_SHARED = 0.1
# An era's doubt counts for this share, since the next change may undo what it learns by exploring.
ERA_DOUBT = 0.6
# Standard errors by which an arm's reward must have moved before operators are told.
ALARM = 4.0

# Raw values

# Cosines of a number's rank, which let its effect bend or step.
WAVES = 6
# A feature's fences are this many times its usual range beyond that range. A few far rows would decide its slope.
REACH = 1.0
# A plain vector describes an arm, and the best arms are the extreme ones, which near fences would hide.
PLAIN_REACH = 10.0
# Each of the largest outcomes counts for at most this many times the next, so a tail is believed as it repeats.
TAIL_RATIO = 3.0
