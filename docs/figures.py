"""Draw the README's picture from its example: python docs/figures.py."""

from pathlib import Path

import repulsive_hmm_kit as rhk

posterior = rhk.fit(rhk.datasets.buffalo(), seed=1)
named = rhk.behaviours(posterior, names=["resting", "moving"])
steps = rhk.plot.densities(named).opts(title="A buffalo's hourly steps: two behaviours")
day = rhk.plot.effects(named, "time", quantity="share", timezone="Australia/Darwin")
panels = [each.opts(width=520, height=260) for each in (steps, day.opts(title="Its day"))]
path = Path(__file__).parent / "images" / "buffalo.png"
rhk.plot.save(panels[0] + panels[1], path, width=8, dpi=120)
