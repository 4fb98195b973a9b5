"""The search for kinds of unit, each marked by one or two conditions on its covariates."""
