"""Where the searches for a fit begin, and how one of their optima is chosen."""
