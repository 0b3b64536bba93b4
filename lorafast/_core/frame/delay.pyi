import numpy as np
from numpy.typing import NDArray

def chips_at(samples: NDArray[np.complex64], first: float, count: int) -> NDArray[np.complex64]: ...
