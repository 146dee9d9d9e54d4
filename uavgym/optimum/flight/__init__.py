"""Flight over the Markov crowd: the filter, the planners, the bound and the scale."""
