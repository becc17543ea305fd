"""The table that the engine works through: a row for each event, earliest first.

The state x makes a normal move of `MEAN` and `DEVIATION` into the event, with `JUMPS` normal jumps
expected on top, and over that move value shrinks by `DISCOUNT`. Events at one time follow each
other with no move. Several claims can be valued side by side, and claim 0 is the one that is
priced. The `RULE` turns C(x), the value of `CLAIM` just after the event, into V(x), its value just
before. An event's payoff is

    P(x) = CONSTANT + SLOPE·x + Σⱼ amounts[j]·exp(exponents[j]·x) + WEIGHT·(claim HANDED at x).
"""

MEAN, DEVIATION, DISCOUNT, JUMPS, RULE, CONSTANT, SLOPE, FIRST, SECOND = range(9)
# DEFERRED is the part of a WATCH's payoff that is paid at the end of the move, and not at the hit.
CLAIM, HANDED, WEIGHT, DEFERRED = range(9, 13)
EVENT_COLUMNS = 13

# V = max(C, P).
CHOOSE = 0.0
# V = C between FIRST and SECOND, and P outside.
KNOCK = 1.0
# Outside FIRST to SECOND the state returns to the nearer end e: V = P + exp(x - e)·C(e).
RESET = 2.0
# For every claim, eˣ falls to FIRST·eˣ - SECOND, and to no less than CONSTANT, in place of zero.
DROP = 3.0
# V = C + P between FIRST and SECOND, and C outside.
PAY = 4.0
# The claim ends and pays P if the move into this event touches FIRST or SECOND on its way.
WATCH = 5.0
