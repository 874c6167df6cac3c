"""The treatment, the outcome and the covariates, as checked arrays."""
