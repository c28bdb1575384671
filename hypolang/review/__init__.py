"""`explain` and `diff` say what a spec means."""
