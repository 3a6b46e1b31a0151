"""Names for the kinds of array that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Samples = NDArray[np.complex128]  # i + iq, in units of full scale
Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]
