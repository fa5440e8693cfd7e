"""The methods of the appendix "Competing methods" of Lei, Li and Cao."""
