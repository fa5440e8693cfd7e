"""What every floor needs to know of genomes: chromosomes, alleles, IDs, sites and builds."""
