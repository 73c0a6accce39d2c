"""The example of docs/joint-model.md: a path as another package would add it."""

import numpy as np

from perdure.models.joint.paths import Path, Shape

LOGARITHM = Path(
    lambda anchor, age, bend: anchor * np.log1p(bend * age) / np.log1p(bend),
    shapes=(Shape("bend", "log", typical=3, spread=1.5),),
    prior=0.3,
)
