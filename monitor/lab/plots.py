"""Pictures of an evaluation. This is the only module that needs matplotlib."""

from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.lab.trials import Trials

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise MonitorError("plots need matplotlib: pip install 'broadcast-monitor[lab]'") from None

GENUINE, IMPOSTOR = "#0072b2", "#d55e00"  # told apart with any kind of colour vision


def save_plots(path: Path, method: str, trials: Trials) -> None:
    """The genuine and impostor scores, and the ROC beside them."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle(f"{method}: {len(trials):,} queries against {trials.scores.shape[1]:,} recordings")
    scores, roc = figure.subplots(1, 2)
    _draw_scores(scores, trials)
    _draw_roc(roc, trials)
    figure.savefig(path, dpi=120)


def _draw_scores(axes: Axes, trials: Trials) -> None:
    for label, scores, colour in ("impostor", trials.impostor.ravel(), IMPOSTOR), ("genuine", trials.genuine, GENUINE):
        percents = np.full(len(scores), 100 / len(scores))
        axes.hist(scores, bins=50, range=(0, 1), weights=percents, color=colour, alpha=0.65, label=label)
    axes.set(title="Scores", xlabel="similarity", ylabel="% of comparisons", xlim=(0, 1))
    axes.legend()


def _draw_roc(axes: Axes, trials: Trials) -> None:
    false, true = trials.roc()
    least, equal = min(1.0, 100 / trials.impostor.size), 100 * trials.equal_error_rate()
    axes.plot(np.maximum(100 * false, least), 100 * true, color=GENUINE)
    axes.plot(max(equal, least), 100 - equal, "o", color=IMPOSTOR, clip_on=False, label=f"equal errors: {equal:.2f}%")
    axes.set(title="ROC", xlabel="false claims accepted, %", ylabel="true claims accepted, %")
    axes.set(xscale="log", xlim=(least, 100), ylim=(0, 102))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
