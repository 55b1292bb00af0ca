"""The most that the service takes. docs/api.md lists these."""

MAX_ARMS = 10_000
MAX_FEATURES = 1_024
MAX_IDS = 16  # features declared "id"
MAX_RESOURCES = 64
MAX_ACCOUNTS = 100_000
MAX_ACCOUNTS_PER_PLAY = 8
MAX_KEYS = 100_000
MAX_KEY_PATTERNS = 1_000  # of campaigns, and of accounts, in one key
MAX_STORED_ARMS = 100_000
MAX_ARM_BYTES = 256 << 10  # of one stored arm, as JSON
MAX_ARMS_WEIGHT = 256 << 20  # about the bytes that a campaign's stored arms take in a worker
MAX_FREQUENCY_CAPS = 8  # of one account or campaign
MAX_HOUR_RANGES = 28  # of one account
MAX_EVENTS = 32  # of one decision
MAX_BATCH = 1_000
MAX_SLATE = 100
MAX_PAGE = 1_000
MAX_NAME = 256  # characters in the id of an arm or decision, or the name of a resource, feature or category
MAX_TEXT = 8_192  # characters in a feature's value, which is stored with the decision
MAX_EXPLAINED = 20_000  # arms in one call, each of which takes about 1 kB until the call is answered
MAX_HORIZON = 10**15
MAX_SECONDS = 366 * 86_400
MAX_ARCHIVE_DAYS = 3_660
MAX_UNARCHIVED = 1_000_000  # closed decisions of one campaign that wait in Redis; past this no more are made
MAX_LOG_SIZE = 10_000_000

# Whole parts of amounts must stay exact in Lua's doubles, with room for sums.
MAX_AMOUNT = 1e15
MAX_TOTAL = 8e15  # spent and held, of one resource in one campaign
# Squares of features and rewards, summed over any horizon, stay far from overflow.
MAX_MAGNITUDE = 1e30
# Listed arms times columns squared: 32 MiB for each copy of the Gram matrices.
MAX_MODEL_CELLS = 2**22
# Arms times columns in one decision, which named features could otherwise blow up from a small body.
MAX_OFFER_CELLS = MAX_ARMS * MAX_FEATURES

MAX_BODY_BYTES = 16 << 20
MAX_SETTINGS_BYTES = 1 << 20  # the body of a call that creates or changes a campaign
