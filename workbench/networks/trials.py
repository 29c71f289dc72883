"""The recipe for networks that are estimated over trials."""

from dataclasses import dataclass

import numpy as np

from workbench.core.errors import refuse_infinite
from workbench.core.windows import Windows
from workbench.kernels.jit import Array
from workbench.kernels.networks import pairsums
from workbench.kernels.networks.parts import Parts
from workbench.kernels.networks.transforms import Band, Block
from workbench.kernels.networks.trials import FLAT_SECONDS, Attendance, Instants, PooledBlock
from workbench.networks.metrics import Metric
from workbench.networks.recipe import Recipe, write

#: So many cells of networks are estimated at once, before windows average them.
_CELLS = 2**19


@dataclass(frozen=True)
class TrialRecipe(Recipe):
    """Spectra and models pool a window's samples in all trials. The rest is estimated at each sample, and averaged."""

    across: str

    @property
    def core(self) -> tuple[str, ...]:
        return self.across, "node", "time"

    @property
    def _least_margin(self) -> int:
        """The samples over which a channel is judged to be flat."""
        return max(round(FLAT_SECONDS * self.sfreq), 2)

    def _cost(self, nodes: int, rows: int, windows: Windows, hop: float) -> float:
        return super()._cost(nodes, rows, windows, hop) + 16 * rows * hop

    def _fill(self, result: Array, mishaps: Array, signals: Array, where: tuple[Windows, int], *record: Array) -> None:
        refuse_infinite(signals)
        block = (signals.reshape(-1, signals.shape[2]), *where[0].bounds(where[1]), where[1], self.settings)
        pooled = {row: metric for row, metric in enumerate(self.metrics) if metric.reads in ("welch", "model")}
        if pooled:
            together = PooledBlock(*block, len(signals))
            for place, limits in enumerate(self.settings.bands):
                band = Band(together, limits)
                for row, metric in pooled.items():
                    write(metric, metric.kernel(band), band.missing, result[row, place])
            mishaps |= [together.unstable, together.attendance.wasteful]
        if others := {row: metric for row, metric in enumerate(self.metrics) if row not in pooled}:
            mishaps[1] |= self._fill_by_sample(result, others, Block(*block), len(signals))

    def _fill_by_sample(self, result: Array, metrics: dict[int, Metric], block: Block, trials: int) -> Array:
        """Fill these rows of the result, and flag the windows in which a trial with some channels is left out."""
        parts, first, nodes = Parts.of(block.starts, block.stops), int(block.starts[0]), result.shape[-1]
        samples = np.arange(first, block.stops[-1])
        lacking = pairsums.missing_windows(block.signals, samples, samples + 1, self._least_margin)
        for place, limits in enumerate(self.settings.bands or (None,)):
            band, sums = Band(block, limits, self.orthogonalize), np.zeros((len(metrics), len(parts), nodes**2))
            for part, cuts in parts.runs(0, len(samples), max(_CELLS // nodes**2, 1)):
                attendance = Attendance.of(lacking[cuts[0] : cuts[-1]], trials)
                instants = Instants(band, slice(first + cuts[0], first + cuts[-1]), attendance)
                networks = block.room("networks", (cuts[-1] - cuts[0], nodes, nodes))
                for total, metric in zip(sums[:, part : part + len(cuts) - 1], metrics.values(), strict=True):
                    write(metric, metric.kernel(instants), instants.missing, networks)
                    values = networks.reshape(len(networks), -1)
                    total += values if len(values) == len(total) else np.add.reduceat(values, cuts[:-1] - cuts[0])
            means = parts.add(sums, block.room, "means") / parts.lengths[:, None]
            result[list(metrics), place] = means.reshape(len(metrics), -1, nodes, nodes)
        wasteful = np.append(0, np.cumsum(Attendance.of(lacking, trials).wasteful))
        return wasteful[block.stops - first] > wasteful[block.starts - first]
