"""Random instances for testing: how to draw them, mutate them, and make them meet assumptions.

A `Sampling` says all that this needs to know about one problem. `built_in` and `custom` hold those
of the kit's problems, and the other modules never ask which problem they have. A seed fixes every
draw.
"""

from detsched.sampling.draft import Draft
from detsched.sampling.families import Family
from detsched.sampling.sampling import Sampling, equalise

__all__ = ["Draft", "Family", "Sampling", "equalise"]
