"""`hybrid`: large neighbourhood search. It frees a part of the incumbent, solves that part exactly,
and repeats. See Shaw, "Using Constraint Programming and Local Search Methods to Solve Vehicle
Routing Problems".

`loop` chooses the size of the next part. The neighbourhoods are `windows` of consecutive jobs,
their like for `custom` problems, a few `batches`, and for a model with side constraints, the
`constrained` model with most jobs fixed.
"""
