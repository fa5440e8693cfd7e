"""The model of Lei, Li and Cao: a mixture over p-values, fitted by EM with PAVA."""
