"""The experiments of Lober's thesis (2017), under the names of their rows in docs/results.md."""
