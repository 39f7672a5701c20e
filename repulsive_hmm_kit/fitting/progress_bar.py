"""A run's progress, shown in a terminal or a notebook."""

import contextlib
import threading
import warnings

from .background import Run

_FORMAT = "{desc:<18}{percentage:3.0f}%|{bar}| {elapsed}{postfix}"


class ProgressBar:
    """One bar that follows a run through its stages."""

    def __init__(self, run: Run) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Without ipywidgets, a notebook gets the text bar.
            from tqdm.auto import tqdm

        self._run = run
        self._bar = tqdm(total=1.0, desc="Starting", bar_format=_FORMAT)

    def follow(self) -> None:
        """Update the bar until the run ends."""
        with contextlib.closing(self._bar) as bar:
            while True:
                done = self._run._ended.wait(0.2)
                progress = self._run.progress
                note = f"{progress.iteration:,} iterations" if progress.iteration else ""
                if progress.seconds_left is not None:
                    note += f", {bar.format_interval(progress.seconds_left)} left"
                bar.n = min(progress.fraction, 1.0)
                bar.set_description_str(progress.stage.capitalize(), refresh=False)
                bar.set_postfix_str(note)
                if done:
                    return

    def follow_in_background(self) -> None:
        """Do the same from another thread."""
        threading.Thread(target=self.follow, daemon=True).start()
