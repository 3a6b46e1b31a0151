"""The settings of each kind of descent, from the first rough one to the last polish."""

from pulsecraft.optimize.local.descent import Stage

# Exploring. The coherent miss is softened at first, which widens the valleys and lengthens steps.
ROUGH = Stage(power=4, stiffness=1e-3, barrier=0.03, tolerance=1e-2, steps=150)
FIRM = Stage(power=16, stiffness=0.05, barrier=0.01, tolerance=3e-3, steps=150)
TRUE = Stage(power=64, stiffness=1, barrier=3e-3, tolerance=1e-3, steps=200)

# Finalists.
DEEP = Stage(power=64, stiffness=1, barrier=1e-3, tolerance=1e-4, steps=500)
SHARP = Stage(power=512, stiffness=1, barrier=2e-4, tolerance=1e-4, steps=150)
LAST = SHARP._replace(tolerance=5e-4, steps=40)  # with the finest model, which may be dear

# After some times were rounded to the grid, and after all were.
RECOVER = Stage(power=16, stiffness=1, barrier=3e-3, tolerance=3e-3, steps=40)
SETTLE = Stage(power=64, stiffness=1, barrier=1e-3, tolerance=5e-4, steps=80)
