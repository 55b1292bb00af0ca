"""The types that all the mathematics shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# What is stored between processes: a dict of numpy arrays, numbers, None, and lists and dicts of those.
State = dict[str, Any]
