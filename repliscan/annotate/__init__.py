"""From hits to loci, and what the user's own files say about them."""
