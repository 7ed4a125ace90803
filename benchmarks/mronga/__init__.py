"""The experiments of Mronga (2022), and of the primitives of CoDyCo's deliverable D4.3."""
