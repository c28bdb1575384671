"""How the counts arose, as three independent choices: a likelihood, an observation and a covariance."""
