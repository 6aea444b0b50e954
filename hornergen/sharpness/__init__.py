"""Decide by enclosure where a problem is sharp. Sampling can find a thin feature, but cannot show that there is none.

A *place* is where one node can jump, bend, blow up or turn steeply, as its argument passes some *levels*. Range
arithmetic over boxes of the inputs shows that a level is out of reach, or leads to a *witness*: a point on it. Solvers
then train and measure at the witnesses. What is left is a *doubt*, which joins the stated error.

Read in this order:

    subjects, places     the equations and outputs, and their places
    space, cells         the inputs with the trained unknowns, and boxes of them
    search, locating     one place, from boxes to witnesses
    singularities        the refusals for a formula that is undefined or blows up
    survey               all of it, for one problem
    first_check          the part of it that needs no solution
    misses               whether a fine solution has followed what the witnesses show
"""
