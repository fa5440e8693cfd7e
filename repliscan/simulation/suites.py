"""The settings that `repliscan calibrate` knows by name."""

from dataclasses import replace

from repliscan.errors import UsageError
from repliscan.simulation.scenario import Scenario, by_size

SPARSE = Scenario("sparse", (0.95, 0.015, 0.015, 0.02), (2,))
SPARSE_DEPENDENT = replace(SPARSE, name="sparse, blocks", rho=0.2)
THREE_STUDIES = Scenario("three, dense", by_size(0.28, 0.42, 0.18, 0.12), (2.5, 2.5, 3.5))

# The paper fixes ξ11 = 0.05 and ξ01 = ξ10. Its text does not list the other values; these are ours.
_TWO_STUDIES = [
    Scenario(f"ξ00 {xi00}, μ {mu[0]}/{mu[1]}", by_size(xi00, 0.95 - xi00, 0.05), mu)
    for xi00 in (0.9, 0.8, 0.6)
    for mu in ((2, 2), (2, 3), (3, 3), (2, 4))
]
_THREE_STUDIES = [
    Scenario(
        f"three, ξ000 {xi000}, μ3 {mu3}", by_size(xi000, 0.89 - xi000, 0.06, 0.05), (2, 2, mu3)
    )
    for xi000 in (0.8, 0.5)
    for mu3 in (2, 3)
]

_STRESS = [
    Scenario("unequal studies", (0.8923, 0.0984, 0.0003, 0.0089), (2.5,)),
    Scenario("nothing shared", (0.9, 0.05, 0.05, 0), (3,)),
    Scenario("all null", (1, 0, 0, 0), (3,)),
    Scenario("one study is noise", (0.9, 0, 0.1, 0), (4,)),
    Scenario("few, strong", (0.984, 0.005, 0.005, 0.006), (3.5,), two_sided=True),
    Scenario("few, very strong", (0.984, 0.005, 0.005, 0.006), (6,), two_sided=True),
    Scenario("weak, two-sided", (0.9, 0.025, 0.025, 0.05), (2,), two_sided=True),
    Scenario("200 SNPs", (0.7, 0.1, 0.1, 0.1), (3,), m=200, two_sided=True),
    Scenario(
        "a fifth opposite",
        (0.9, 0.025, 0.025, 0.05),
        (3,),
        two_sided=True,
        opposite=0.2,
        same_direction=True,
    ),
]

# The model takes a signal's strengths in different studies to be independent. These break that.
_ONE_SIZE = [
    Scenario(f"one size, {name}", xi, (3,), two_sided=True, one_size=True)
    for name, xi in (
        ("most replicate", by_size(0.97, 0.01, 0.02)),
        ("a third replicate", by_size(0.94, 0.04, 0.02)),
        ("three studies", by_size(0.92, 0, 0.06, 0.02)),
    )
]

_TWO_OF_EIGHT = Scenario(
    "8 studies, at least 2",
    by_size(0.895, 0.072, 0.003, 0, 0, 0, 0, 0, 0.03),
    (3,),
    two_sided=True,
    at_least=2,
)


def _many_studies(n: int) -> list[Scenario]:
    between = [0.06 / (n - 1)] * (n - 1)
    mixed = Scenario("mixed", by_size(0.88, *between, 0.06), (3,), two_sided=True)
    near_miss = by_size(0.9, *[0] * (n - 2), 0.1, 0)
    # Every state in which the last study is associated has the share 0.
    noise = tuple(x for share in by_size(0.88, *between[1:], 0.06 + between[0]) for x in (share, 0))
    bases = [
        mixed,
        replace(mixed, name="each misses one", xi=near_miss),
        replace(mixed, name="one is noise", xi=noise),
    ]
    claims = [
        replace(base, name=f"{n} studies, {base.name}{label}", at_least=r, same_direction=signed)
        for base in bases
        for label, r, signed in (
            ("", None, False),
            (f", at least {n - 1}", n - 1, False),
            (", same direction", None, True),
            (f", at least {n - 1}, same direction", n - 1, True),
        )
    ]
    return [replace(claim, opposite=0.2 * claim.same_direction) for claim in claims]


SUITES = {
    "independent": [SPARSE, *_TWO_STUDIES],
    "dependent": [
        SPARSE_DEPENDENT,
        *(replace(base, name=f"{base.name}, blocks", rho=0.2) for base in _TWO_STUDIES[:8]),
    ],
    "three-study": [THREE_STUDIES, *_THREE_STUDIES],
    "headline": [SPARSE, SPARSE_DEPENDENT, THREE_STUDIES],
    "stress": _STRESS,
    "one-size": _ONE_SIZE,
    "many-studies": [*_many_studies(3), *_many_studies(5), _TWO_OF_EIGHT],
}
PAPER_SUITES = ("independent", "dependent", "three-study")


def choose_scenarios(
    suites: list[str],
    xi: tuple[float, ...] | None,
    mu: tuple[float, ...] | None,
    m: int,
    two_sided: bool,
) -> list[Scenario]:
    """The named suites, and the user's own setting if any part of one is given."""
    if unknown := [name for name in suites if name not in SUITES]:
        raise UsageError(f"Unknown suite {unknown[0]!r}. Choose from {', '.join(SUITES)}.")
    own = []
    if xi or mu or two_sided:
        own = [Scenario("your setting", xi or SPARSE.xi, mu or SPARSE.mu, m, two_sided)]
    named = dict.fromkeys(
        s for name in suites or ([] if own else PAPER_SUITES) for s in SUITES[name]
    )
    return own + [replace(s, m=m) if s.m == Scenario.m else s for s in named]
