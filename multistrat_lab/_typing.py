"""Names for the array and argument types that the whole package uses."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Seed: TypeAlias = int | np.random.Generator | None

#: A pandas or polars data frame. polars is optional, so its type cannot be named here.
Frame: TypeAlias = Any

#: A column name, a tuple of names to cross, or ``None`` for no strata.
Stratification: TypeAlias = Hashable
