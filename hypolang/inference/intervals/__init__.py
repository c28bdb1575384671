"""Confidence limits other than an estimate plus or minus so many standard errors."""
