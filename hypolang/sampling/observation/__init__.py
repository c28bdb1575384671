"""What a likelihood sees of a table: the count of each cell, or sums of cells."""
