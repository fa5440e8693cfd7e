"""Cut the genome into loci, and merge those in LD."""
