"""The experiments of Lober (2017). README.md has their results, under the same names."""
