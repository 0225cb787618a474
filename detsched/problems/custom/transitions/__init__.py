"""The transition system of a problem in formulas: the one definition of what placing a job does.

| Module | What it holds |
|---|---|
| `transition` | State variables, updates, guards and costs, all as expression trees |
| `features` | What each field of a problem adds to them. A new field goes here |
| `system` | The same for one instance's jobs, and which of those are identical |
| `exact`, `estimates` | Its interpreters: in rationals and intervals, and in doubles |
| `attempts`, `shortfall` | A short cut past unavailable periods; by how much a guard is missed |
| `ranges`, `analysis`, `sensitivity` | What follows: reachable states, monotonicity, dominance |
| `idle_time` | Whether waiting could help |

The dynamic programmes, local search, bounds, models and the prover read it. The evaluator and brute
force do not, so that they stay an independent answer to hold those against.
"""
