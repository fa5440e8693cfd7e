"""The mixture's components: ½ [N(μ, Σ + D) + N(−μ, Σ + D)], where D spreads each mean a little.

A coordinate of μ is 0, or 2 or more in size. That gap identifies the model: a smaller effect
counts partly as null, which errs on the safe side.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from repliscan.arrays import Bools, Floats, Ints, slices
from repliscan.stats.signed.cells import Cells

_PROFILES = {3: 30, 4: 16, 5: 10, 6: 6}  # at most, by the number of studies; each has 3ⁿ/2 means
_SIGNALS_PER_PROFILE = 15
# Separate and common spreads. With many studies, equal sizes serve effects that are alike
# everywhere: a wide separate one would let a strong signal in the other studies claim a z of 2.
_SPREAD_OF_PAIRS, _SPREAD_OF_EQUALS, _SPREAD_OF_PROFILES = (0.2, 0.0), (0.1, 0.2), (0.3, 0.15)
_ELEMENTS = 1 << 18  # of a block of points by components


@dataclass(frozen=True)
class Components:
    """Sorted by group. A group has one weight, which its components share evenly.

    Its components differ only in signs: a group has one sign in all studies, or any other choice.
    For two studies that makes every component a group. The first is the null.
    """

    means: Floats  # (components, studies)
    group: Ints  # (components,)
    spread: Floats  # (components, 2): D = diag((separate · μ)²) + common² · μμᵀ

    @classmethod
    def over(
        cls, ladder: Floats, signals: Floats, weights: Floats, same_direction: bool = False
    ) -> "Components":
        """For two studies, every pair of sizes. For more there would be too many, so the sizes
        are equal, or follow profiles that summarise `signals`, (rows, studies) of z."""
        n = signals.shape[1]
        families = {_SPREAD_OF_PAIRS: np.array(list(product(ladder, ladder)))}
        if n > 2:
            families = {
                _SPREAD_OF_EQUALS: np.repeat(ladder[:, None], n, axis=1),
                _SPREAD_OF_PROFILES: _profiles(np.maximum(np.abs(signals), ladder[0]), weights),
            }
        signs = np.array(list(product((0, 1, -1), repeat=n)))
        signs = signs[signs[np.arange(len(signs)), (signs != 0).argmax(axis=1)] >= 0]
        parts = [np.zeros((1, n + 2))]
        for spread, sizes in families.items():
            signed = (sizes[:, None] * signs[1:]).reshape(-1, n) + 0.0
            parts.append(np.c_[signed, np.tile(spread, (len(signed), 1))])
        means, spreads = np.hsplit(np.unique(np.concatenate(parts), axis=0), [n])
        kinds = np.c_[np.abs(means), spreads, (means < 0).any(axis=1)]
        if same_direction:  # an unknown sign is judged by how often that very study is the odd one
            is_odd = means * np.sign(means).sum(axis=1, keepdims=True) < 0
            is_alone = means.all(axis=1) & (is_odd.sum(axis=1) == 1)
            kinds = np.c_[kinds, is_odd & is_alone[:, None]]
        group = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(group, kind="stable")
        return cls(means[order], group[order], spreads[order])

    @cached_property
    def firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @cached_property
    def members(self) -> Ints:
        return np.bincount(self.group)

    @cached_property
    def support(self) -> Bools:
        """(groups, studies): where the group has a signal."""
        return np.asarray(self.means[self.firsts] != 0)

    @property
    def in_some(self) -> Bools:
        return np.asarray(self.support.any(axis=1))

    @property
    def in_all(self) -> Bools:
        return np.asarray(self.support.all(axis=1))

    def claimed(self, same_direction: bool) -> Bools:
        mixed = (self.means[self.firsts] < 0).any(axis=1)
        return np.asarray(self.in_all & ~(mixed & same_direction))

    def select(self, groups: Bools) -> "Components":
        kept = groups[self.group]
        return Components(
            self.means[kept], (np.cumsum(groups) - 1)[self.group[kept]], self.spread[kept]
        )

    def of_studies(self, studies: list[int]) -> "Components":
        return Components(self.means[:, studies], self.group, self.spread)

    def densities(self, cells: Cells, background: Floats) -> tuple[Floats, Floats]:
        """(cells, groups) of densities on a scale of each row's own, and that scale's log ratio
        to the null's density. An unknown sign is summed over."""
        n = len(background)
        covariance = self._covariances(background)
        precision = np.linalg.inv(covariance)
        pull = np.einsum("kij,kj->ki", precision, self.means)
        constant = np.linalg.slogdet(covariance)[1] + (pull * self.means).sum(axis=1)
        upper = np.triu_indices(n)
        quadratic = precision[:, upper[0], upper[1]] * np.where(upper[0] == upper[1], 1, 2)
        coefficients = -0.5 * np.c_[quadratic, constant + 2 * np.log(self.members[self.group])].T

        z, opens = cells.points()
        terms = np.c_[z[:, upper[0]] * z[:, upper[1]], np.ones(len(z))]
        counts = np.diff(opens, append=len(z))
        scaled, scale = np.empty((len(cells), len(self.firsts))), np.empty(len(cells))
        for part in slices(len(cells), max(_ELEMENTS // len(self.means), 16)):
            firsts = opens[part] - opens[part.start]
            points = slice(opens[part.start], opens[part.start] + counts[part].sum())
            lean = z[points] @ pull.T
            log = terms[points] @ coefficients
            log += np.abs(lean, out=lean)
            top = np.maximum.reduceat(log.max(axis=1), firsts)
            null = np.logaddexp.reduceat(log[:, 0], firsts) + np.log(2)
            log -= np.repeat(top, counts[part])[:, None]
            density = _both_ways(log, lean)
            if len(self.firsts) < len(self.means):
                density = np.add.reduceat(density, self.firsts, axis=1)
            scaled[part] = density if len(log) == len(firsts) else np.add.reduceat(density, firsts)
            scale[part] = top - null
        return scaled, scale

    def central_ratios(self, floor: float, background: Floats) -> Floats:
        """(groups,): the likelihood ratio of a SNP known only to have Σz² below `floor`."""
        chance = chance_inside(floor, self.means, self._covariances(background))
        return np.asarray(np.add.reduceat(chance, self.firsts) / self.members / chance[0])

    def _covariances(self, background: Floats) -> Floats:
        separate, common = self.spread.T[:, :, None, None]
        shape = separate**2 * np.eye(len(background)) + common**2
        return np.asarray(background + shape * self.means[:, None] * self.means[:, :, None])


def _both_ways(log: Floats, lean: Floats) -> Floats:
    """exp(log) · (1 + exp(−2 · lean)): the normals at μ and at −μ. It overwrites `log`.

    It is never quite 0, which also keeps clear of slow subnormal numbers.
    """
    far_side = np.minimum(lean, 20, dtype=np.float32)
    far_side *= -2
    np.exp(far_side, out=far_side)
    far_side += 1
    np.exp(np.maximum(log, -600, out=log), out=log)
    log *= far_side
    return log


def _profiles(sizes: Floats, weights: Floats) -> Floats:
    """Weighted k-means on the log scale, from rows spread evenly over the range of strength."""
    count = min(_PROFILES.get(sizes.shape[1], 3), math.ceil(weights.sum() / _SIGNALS_PER_PROFILE))
    if not count:
        return sizes[:0]
    logs = np.log(sizes)
    order = np.lexsort((*logs.T, logs.sum(axis=1).round(9)))
    logs, weights = logs[order], weights[order]
    centres = logs[
        np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum())
    ]
    for _ in range(15):
        nearest = ((centres**2).sum(axis=1) - 2 * logs @ centres.T).argmin(axis=1)
        mass = np.bincount(nearest, weights)
        totals = np.array([np.bincount(nearest, weights * column) for column in logs.T]).T
        centres = totals[mass > 0] / mass[mass > 0, None]
    return np.exp(centres).round(1)


# The distribution of Σz² for a normal vector. It lets the many unremarkable SNPs be one count.


def floor_for(share_above: float, background: Floats) -> float:
    """The Σz² that about this share of null SNPs exceed, by Satterthwaite's scaled χ²."""
    mean, half_variance = np.trace(background), (background**2).sum()
    return float(half_variance / mean * scipy.special.chdtri(mean**2 / half_variance, share_above))


def chance_inside(floor: float, means: Floats, covariances: Floats) -> Floats:
    """P(Σz² < floor) for each normal, by Barndorff-Nielsen's saddlepoint formula."""
    variances, axes = np.linalg.eigh(covariances)
    squares = np.einsum("kji,kj->ki", axes, means) ** 2
    # The saddlepoint t lies below `pole`, and is found by bisection on the log of the gap.
    pole = 0.5 / variances.max(axis=1)
    low, high = np.full(len(pole), -20.0), np.full(len(pole), 10.0)
    for _ in range(45):
        middle = (low + high) / 2
        room = 1 - 2 * variances * (pole - np.exp(middle))[:, None]
        too_far = (variances / room + squares / room**2).sum(axis=1) < floor
        low, high = np.where(too_far, low, middle), np.where(too_far, middle, high)
    t = pole - np.exp(low)
    t = np.where(np.abs(t) < 1e-3 * pole, 1e-3 * pole, t)  # the formula is 0/0 at the mean
    room = 1 - 2 * variances * t[:, None]
    value = (t[:, None] * squares / room - np.log(room) / 2).sum(axis=1)
    slope = (variances / room + squares / room**2).sum(axis=1)
    curve = (2 * variances**2 / room**2 + 4 * variances * squares / room**3).sum(axis=1)
    w = np.sign(t) * np.sqrt(2 * (t * slope - value))
    return np.asarray(scipy.special.ndtr(w + np.log(t * np.sqrt(curve) / w) / w))
