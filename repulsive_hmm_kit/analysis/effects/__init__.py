"""How covariates and individuals change the switching and the locations."""
