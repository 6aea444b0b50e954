"""Dose water with no flow meter: how long must the valve stay open for the level to fall by 10 cm?"""

import tank

DROP = 0.1


def seconds_open(level: float) -> float:
    t = 0.0
    for _ in range(4):  # Newton's method
        t -= (tank.h(t, level) - (level - DROP)) / tank.h_dt(t, level)
    return t


print("level seconds after rate")
for step in range(10):
    level = 0.625 + step * 0.09375
    t = seconds_open(level)
    if not tank.in_domain(t, level):
        raise ValueError("the dose takes longer than the model covers")
    print(level, t, tank.h(t, level), tank.h_dt(t, level))
