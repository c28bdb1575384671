"""Models whose likelihood is a function of their parameters, such as those that condition or integrate an array out."""
