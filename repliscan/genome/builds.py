"""Which genome build a file is on, where it says so or its positions give it away."""

from collections.abc import Mapping

GRCH37, GRCH38 = "GRCh37", "GRCh38"
NOT_GRCH38 = "a build other than GRCh38"

# Lengths of chromosomes 1 to 22 and X.
_LENGTHS = {
    GRCH37: "249250621 243199373 198022430 191154276 180915260 171115067 159138663 146364022 "
    "141213431 135534747 135006516 133851895 115169878 107349540 102531392 90354753 81195210 "
    "78077248 59128983 63025520 48129895 51304566 155270560",
    GRCH38: "248956422 242193529 198295559 190214555 181538259 170805979 159345973 145138636 "
    "138394717 133797422 135086622 133275309 114364328 107043718 101991189 90338345 83257441 "
    "80373285 58617616 64444167 46709983 50818468 156040895",
}
CHROMOSOME_LENGTHS = {
    build: dict(zip([*map(str, range(1, 23)), "X"], map(int, text.split()), strict=True))
    for build, text in _LENGTHS.items()
}


def build_that_fits(last_positions: Mapping[str, int]) -> str | None:
    """The one build on which nothing lies past the end of its chromosome."""
    fitting = [
        build
        for build, lengths in CHROMOSOME_LENGTHS.items()
        if all(last <= lengths.get(chrom, last) for chrom, last in last_positions.items())
    ]
    return fitting[0] if len(fitting) == 1 else None


def builds_differ(of_study: str | None, of_file: str | None) -> bool:
    if of_study == NOT_GRCH38:
        return of_file == GRCH38
    return bool(of_study and of_file and of_study != of_file)
