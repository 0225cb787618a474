"""The network model: the positional model, for any transition and any number of state variables.

A machine follows one path through a layered network. A *node* is a slot together with the values of
the discrete state variables, such as the position, the batch's number and the previous job's data.
The continuous ones, such as the clocks and the running sums, lie in the node's box. A *move* is an
arc: a job, and a zone of the box on which its transition is linear. Each move has a binary, and its
own copy of the continuous state. Both the flow and the state are conserved at each node.

| Module | What it holds |
|---|---|
| `zones` | Linear forms in named variables, and the zones that they cut out of a box |
| `recipe` | The transition as a list of assignments, and which variables are continuous |
| `graph` | The nodes and moves, read off the transition system |
| `flows` | Their variables and rows |
| `totals` | The objective, as a formula in sums and maxima |
| `model` | The whole formulation, with the rows for precedence, groups and rejection |
| `cuts` | No-good cuts, for the exactness loop |
| `export_error` | How far an outside solver's tolerance can mislead |
"""
