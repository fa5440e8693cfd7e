"""The methods that `--method` names. Each turns evidence into a Fit."""
