"""Every tuned constant of learning and optimism, each with its reason. docs/algorithm.md explains the mechanisms."""

# Priors

# Before the data say otherwise, arms differ by about this share of an outcome's mean size.
SPREAD = 0.5
# That variance times these goes to the arms themselves, and to all other features. A number's waves claim less.
ARMS_SHARE = 0.5
OTHERS_SHARE = 1.1
WAVES_SHARE = 0.1
# How firmly a variance is held below and above its share, in weights' worth of evidence for each factor of e.
# Too little spread between arms ends exploration, so that needs much proof. Any feature may be idle.
HOLD_ARMS = (5.0, 2.5)
HOLD_OTHERS = (0.2, 0.7)
# Among several features, those that matter share this part of the others' variance,
ACTIVE_SHARE = 0.5
# give or take these powers of e, below and above;
ACTIVE_RANGE = (1.5, 1.0)
# and even where all seem to matter, this many may be idle.
IDLE_DOUBT = 0.15
# An arm's own noise counts once it has this many observations, and is never under this share of all arms'.
NOISE_OBSERVATIONS = 20
LEAST_NOISE = 0.7
# From this correlation on, as between a won auction's price and its value, errors in cost and reward largely cancel.
TOGETHER = 0.5

# Change

# After t plays, the recent memories reach back about factor · t ** power plays, from the slowest to the fastest.
WINDOWS = ((0.4, 1.0), (0.7, 0.75), (2.0, 0.5))
# A fit's record of losses reaches back this many times as far as the middle memory.
RECORD = 1.3
# A tide moves all rewards by about this share of themselves.
TIDE = 0.25
# In natural logarithms of likelihood: the handicaps of the lasting fit, the tide and the recent memories, since change
# is rare. The tide's is the largest: it looks like a fall of the best arms until a search has found none better;
HANDICAPS = (0.0, 6.0, 2.0, 3.6, 4.6)
# the loss that cuts a fit's say by a factor of e;
TEMPER = 0.7
# and the lead of the fastest at which a slower memory is taken to hold a world that is gone.
BEATEN = 3.0
# A lasting fit that has once trailed by more than this keeps the excess as a handicap, up to the second figure: it may
# come to predict the played arms well again, and still be wrong about the others.
STALE = (6.0, 8.0)
# Bills have long tails, in which luck passes for a lead, so losses on consumption count for this share.
COST_LOSSES = 0.25
# Where rewards come with their costs, as in auctions, a change in both largely cancels, and counts for this share.
CANCELLED_LOSSES = 0.15
# A recent fit lets arms differ by at least this share of the usual spread.
RECENT_SPREAD = 0.35
# What all arms share has this share of its variance there. More lets the winners' luck pass for a rise in every arm.
RECENT_SHARED = 0.1
# Their doubts count for these shares, since what they learn by exploring is forgotten again, by the fastest soonest.
RECENT_DOUBTS = (0.5, 0.25, 0.2)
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
# A listed arm whose tail is unknown has this many times more variance, which keeps it in play for a few hundred tries.
UNKNOWN_TAIL = 12.0
# That holds while an ordinary arm would have had between so many rewards,
SUSPECT_REWARDS = (2.0, 100.0)
# and not for a reward that is this many times its bound, which is more likely an error.
PLAUSIBLE = 50.0

# Refitting

# Reports wait until they are this share of the observations, or of the shortest memory, so that a change shows soon.
BACKLOG_SHARE = 0.03
BACKLOG_WINDOW = 0.5
# Plays teach less. All events wait until they are this share of the plays, or this many,
BACKLOG_PLAYS = 0.4
BACKLOG_ROWS = 1_024
# or add this share to what is known of one weight, as those of a rarely played arm do.
BACKLOG_NOVELTY = 1.0

# Optimism

# Standard errors of bonus, for each unit of log(1 + plays to come / plays so far), in the most cautious round.
OPTIMISM = 0.45
# Rounds take turns at being bolder, with a Pareto tail. That tries arms on ordinary contexts too: a steady bonus
# tries only the extreme ones, where a linear fit is worst.
BOLDNESS_TAIL = 0.15
# Every arm profits from what is learnt of a context, so at most this many count as sharing out its plays to come.
SHARING_ARMS = 8
# No price could hold back an arm that is hoped to be free, so hope takes at most this share off its consumption.
MOST_DISCOUNT = 0.9
# The share of the reward that goes on second chances is this over the root of the plays so far, and at least this.
RETRY = 0.4
LEAST_RETRY = 0.001
# One try proves little unless the reward's square is this many times the noise, so in more noise there are fewer.
CLEAR = 25.0
