"""A catalogue of stars: candidates by deconvolution, and then one joint fit."""
