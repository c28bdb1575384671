"""Guesses from a table alone what its spec should say, and writes that spec for `hypolang init`."""
