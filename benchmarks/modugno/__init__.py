"""The experiments of Modugno (2017). README.md has their results."""
