import numpy as np

import repliscan
from tests.support import study_from_z


def with_a_weak_lead(**options):
    """Twenty lone signals replicate, so the model also believes one with p = 0.07 in study 2."""
    z = np.random.default_rng(0).standard_normal((2, 2000))
    z[0, ::100], z[1, ::100] = 9, np.linspace(1.8, 7, 20)
    positions = np.arange(1, 2001) * 100_000
    return repliscan.run([study_from_z(scores, BP=positions) for scores in z], **options)


def a_look_up(**options):
    """Forty strong leads, looked up alone: the first ten are absent, and the next two opposite."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((2, 4000))
    effects = rng.choice([-9, 9], 40)
    z[0, ::100] += effects
    z[1, ::100] += effects * np.repeat([0, -1, 1], [10, 2, 28])
    first, second = (study_from_z(scores, BP=np.arange(1, 4001) * 100_000) for scores in z)
    return repliscan.run([first, second[::100]], **options)
