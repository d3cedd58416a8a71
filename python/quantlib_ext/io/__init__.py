"""Reading and writing files: one reader for each kind of table, results and models."""
