"""The experiments of Mronga (2022), and the primitives of CoDyCo (2017). See README.md."""
