"""The experiments of the papers, as published: a module or package for each."""
