"""The language server, highlighting and the notebook magic."""
