"""Every tuned constant of pricing, with its reason. docs/algorithm.md explains the mechanisms."""

# A campaign with no end is expected to go on as long again, and for at least this many rounds.
SHORTEST_FUTURE = 10_000

# Batches

# A batch cannot react to its own spend, so it is at most this share of the rounds so far and of those left,
STRIDE_SHARE = 1 / 16
# and at most this long.
LONGEST_STRIDE = 256

# When to plan

# A plan lasts for this share of the rounds so far, or of those left,
LIFETIME = 0.3
# and for at most this share of the budget's whole span.
LONGEST_LIFETIME = 0.04
# It is out of date after this many deviations of overspend,
STRAY = 2.0
# or once an allowance has changed by this factor,
MATERIAL = 1.1
# or once the scale of rewards, in which prices are measured, has changed by this one.
SCALE_CHANGE = 1.4
# Plans and samples reach back as if the span were this many rounds, where no budget has one.
UNLIMITED_SPAN = 100_000

# The plan

# Its sample need be no more exact than the model. It takes this share of the rounds so far,
SAMPLE_SHARE = 1 / 12
# and at least as many as pay for this many plays.
SAMPLE_PLAYS = 300
# Until this share of the budget's span has passed, a plan steers too little of it for its error to matter. So those
# plays are fewer and its life is longer in proportion, down to the second share.
FULL_STAKE = 0.01
LEAST_STAKE = 0.2
# In these first rounds a price decides which contexts are tried at all, so no plan lasts longer for that.
FORMATIVE_ROUNDS = 100

# Prices are for all the rounds to come, whose bonus will be this share of today's. So spend leads while it teaches.
LASTING_BONUS = 0.8
# A minimum is aimed above by this factor, so that bad luck at the end does not miss it.
MINIMUM_AIM = 1.03

# Between plans

# One deviation of overspend moves a price by this share of itself,
STEP = 0.02
# plus as much of this share of the mean return, to get off 0.
PRICE_FLOOR = 0.06
# Spend may lead or lag by this share of a budget, to follow waves in the traffic. Any further, and the traffic has
# changed in a way that the sample is slow to show: prices move by a factor of e for each further half leeway,
LEEWAY = 0.03
# but by no more than this power of e, or one large bill would price out the cheap arms too.
STEEPEST = 1.5
# Each plan takes on only this many leeways more, so that it takes a lasting change, not one large bill, to go far.
ESCALATION = 0.3
# The waves within a day are the largest, so a daily budget's leeway is this share of what is left of it.
DAILY_LEEWAY = 0.15

# Caution

# Deviations of spend that are kept back when every round must be served, or when holds are only expectations.
SAFETY = 3.0
# Expected holds may pass a budget by this share, at that many deviations.
SOFTNESS = 0.015
# In scores, the penalty for the dearest arm that the budget cannot risk: enough to rank arms 1,000 times cheaper.
PENALTY = 1e6
# A budget is said to run out early if it covers less than this share of the plays that no price can stop.
CLEARLY_SHORT = 0.95

# Slow feedback

# Plays before the first report are blind, so they go at this share of even spend,
BLIND_PACE = 0.35
# but for no longer than this share of the span, in case no report ever comes.
BLIND_SPAN = 0.2
# The end is planned in stages once holds that will not be charged usually take this share of a budget.
MATERIAL_HOLDS = 0.005
# A round that must be served cannot wait for room, so its plan allows for this many times the usual open holds.
PEAK_HOLDS = 2.5
# There are this many stages after the first,
LATE_STAGES = 4
# each as long as feedback takes, or this share of the rounds that the idle money would pay for.
STAGE_LENGTH = 0.5

# Accounts

# A price moves in proportion to itself, plus this share of the return on a large play, to get off 0.
ACCOUNT_FLOOR = 1.0
# An account's spend is taken to fall by this many percent when that sum rises by one.
ELASTICITY = 4.0
# A price corrects its error over this many plays, times the root of the plays that the account has had.
PATIENCE = 0.7
