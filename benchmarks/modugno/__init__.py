"""The experiments of Modugno's thesis (2017)."""
