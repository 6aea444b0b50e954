"""Prove how far a model is from the true solution of its problem, in Arb's ball arithmetic.

A *ball* is a midpoint and a radius, and arithmetic on balls gives a ball that holds every possible result. Comparing
two balls is true only if it holds for all of their members, so `not a < b` does not mean `a >= b`.

Read in this order:

    constants, statement, tables   the problem again, with no number rounded
    functions, formulas            expressions on balls and on Taylor series
    system                         the equations solved for their highest derivatives, and the solution's series
    switches, states, steps        one step, whose remainder is enclosed
    march, conditions, roots       steps across the domain, from states that meet the conditions
    spent_roots                    why those steps stop where a tank runs empty
    ties, sides                    one exact input, which may be on a jump; training uses these too
    segments, jumps, distance      the largest gap between those steps and a model
    prover                         all of it, with more bits where they are needed
    surfaces/                      plain functions of two inputs

Whatever is called a guess, a trial or an estimate is not trusted: a poor one makes a proof slow or makes it fail.
"""
