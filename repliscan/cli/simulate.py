"""repliscan simulate and repliscan calibrate"""

from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from repliscan.cli import flags as shared
from repliscan.cli.boundary import boundary, command_line
from repliscan.cli.flags import number_list
from repliscan.threads import available_cpus


class Design(StrEnum):
    gwas = "gwas"
    independent = "independent"
    dependent = "dependent"
    three_study = "three-study"
    ld = "ld"


_DATA, _QUESTION = "The data", "The question and the method"


def _data(*flags: str, **more: Any) -> Any:
    return Option(*flags, rich_help_panel=_DATA, **more)


SharedSamples = Annotated[
    float, _data(metavar="R", help="Correlation of null z-scores between studies.")
]
EffectCorrelation = Annotated[
    float | None,
    _data(
        metavar="R",
        help="Effects vary in size, and correlate at R between the studies that share them.",
    ),
]
Panels = Annotated[
    list[str] | None,
    _data(
        "--ld-reference",
        metavar="PREFIX",
        help="Draw z with this PLINK panel's LD. Repeat it to give each study its own ancestry.",
    ),
]


def simulate(
    out: shared.OutFolder,
    design: Annotated[
        Design,
        _data(
            help="gwas has even blocks of LD. ld has causal variants in a panel's "
            "LD, or in built-in uneven LD. The rest are the paper's."
        ),
    ] = Design.gwas,
    snps: shared.Snps = 10_000,
    studies: Annotated[int | None, _data(metavar="N", help="The number of studies.")] = None,
    names: shared.Names = None,
    xi: shared.Xi = None,
    mu: shared.Mu = None,
    rho: Annotated[
        float | None,
        _data(metavar="R", help="Correlation within blocks.  [default: gwas 0.93, dependent 0.2]"),
    ] = None,
    shared_samples: SharedSamples = 0.0,
    effect_correlation: EffectCorrelation = None,
    panels: Panels = None,
    seed: shared.Seed = 1,
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Write study files with known truth."""
    with boundary(None, debug, out):
        from repliscan.cli.console import Terminal
        from repliscan.findings.summary import stamp
        from repliscan.pipeline.naming import study_names
        from repliscan.simulation import study_files

        count = len(names) if studies is None and names else studies
        shares, means = number_list(xi, "--xi"), number_list(mu, "--mu")
        request = study_files.Recipe(
            design.value,
            snps,
            count,
            shares,
            means,
            rho,
            shared_samples,
            seed,
            effect_correlation,
            tuple(panels or ()),
        )
        n = len(request.model().xi).bit_length() - 1
        names = study_names([None] * n, names or ())
        terminal = Terminal(quiet)
        with terminal.progress() as progress:
            progress.stage(f"Simulating {n} studies of {snps:,} SNPs")
            record = study_files.simulate(request, out, names, stamp(command_line()))
        terminal.line(f"{record['n_replicable']:,} SNPs are non-null in every study.")
        terminal.line(f"Wrote {out}: {', '.join(names)} and truth (.tsv), simulation.json")


def calibrate(
    out: shared.OutFolder = "repliscan_calibration",
    suites: Annotated[
        list[str] | None,
        Option(
            "--suite",
            metavar="NAME",
            help="Settings to run; repeatable: independent, dependent, three-study, headline, "
            "stress, one-size, many-studies, overlap, loci, hard-loci, ancestries.  "
            "[default: the first three, the paper's; with a panel, loci]",
            rich_help_panel=_QUESTION,
        ),
    ] = None,
    xi: shared.Xi = None,
    mu: shared.Mu = None,
    snps: Annotated[
        int | None,
        _data(
            "--snps",
            "-m",
            metavar="M",
            help="SNPs per data set.  [default: 10,000; for loci 950,000]",
        ),
    ] = None,
    two_sided: Annotated[bool, _data("--two-sided", help="Two-sided tests, with --xi.")] = False,
    shared_samples: SharedSamples = 0.0,
    effect_correlation: EffectCorrelation = None,
    panels: Panels = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--method",
            metavar="NAME",
            help="Repeatable: oracle, any method of run, or storey, unsmoothed, unconstrained, "
            "sign-filter; for loci also locus, locus-panel, region.  [default: oracle and the "
            "methods of run; for loci, locus, two-stage, conjfdr, region and pairwise]",
            rich_help_panel=_QUESTION,
        ),
    ] = None,
    alpha: Annotated[
        str | None,
        Option(
            metavar="LEVELS",
            help="Nominal levels, as 0.01,0.05.  [default: 0.001 to 0.2]",
            rich_help_panel=_QUESTION,
        ),
    ] = None,
    repeats: Annotated[int, _data(metavar="N", help="Data sets per setting.")] = 100,
    seed: shared.Seed = 1,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Measure the methods' FDR and power by simulation."""
    with boundary(threads, debug, out):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_calibration
        from repliscan.output.calibration_files import calibration_destination, write_calibration
        from repliscan.simulation import calibration
        from repliscan.simulation.suites import OwnSetting, choose_scenarios

        shares, means = number_list(xi, "--xi"), number_list(mu, "--mu")
        own = OwnSetting(shares, means, two_sided, effect_correlation, shared_samples)
        scenarios = choose_scenarios(suites or [], own, snps, tuple(panels or ()))
        levels = sorted(set(number_list(alpha, "--alpha") or calibration.LEVELS))
        terminal = Terminal(quiet)
        with calibration_destination(out) as destination:
            with terminal.progress() as progress:
                records = calibration.calibrate(
                    scenarios,
                    methods or (),
                    levels,
                    repeats,
                    seed,
                    threads or available_cpus(),
                    lambda share: progress.advance("Simulating", share),
                )
                write_calibration(records, seed, command_line(), destination)
            show_calibration(terminal, records, destination.written)
