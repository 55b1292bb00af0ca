"""The types that all the mathematics shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The fractional parts of its multiples are evenly spread, and in step with no period of the traffic.
GOLDEN_RATIO = 0.6180339887498949

# What is stored between processes: a dict of numpy arrays, numbers, None, and lists and dicts of those.
State = dict[str, Any]
