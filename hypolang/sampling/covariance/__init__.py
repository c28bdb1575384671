"""The sources of standard errors: the likelihood's own information, or a design's spread of the scores."""
