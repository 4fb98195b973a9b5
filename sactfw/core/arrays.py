"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Any, because NumPy's stubs give weighted counts an integer type and keep precisions apart.
Floats = NDArray[Any]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
