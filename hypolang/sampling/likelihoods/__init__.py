"""The distributions that counts may have, each with its objective, its variances and its random draws."""
