"""The formulations behind `cpsat` and `milp` for a problem in formulas.

The positional model, here, is for a state of one or two clocks. `network` extends it to any state.

Each machine is a row of *slots*, one for each position. A *move* is a job at a position, together
with a region of the machine's states on which its duration and cost are linear. Each slot makes one
move, which is a binary variable, and each move has its own copy of the state that is 0 unless the
move is made. This is the disaggregated, or convex-hull, formulation of a disjunction.

| Module | What it holds |
|---|---|
| `linearity` | Which formulas can be modelled |
| `regions` | Polygons of states |
| `cells` | A formula's linear pieces on a region |
| `faults` | The search for a schedule with a negative or undefined value |
| `moves` | The moves at each position, read off the transition system |
| `slots` | Their variables and rows |
| `places` | Rows that order identical machines, and the variables of side constraints |
| `model` | The whole formulation, with its symmetry breaking |
| `cuts` | No-good cuts, for the exactness loop |
| `export_error` | How far an outside solver's tolerance can mislead |
"""
