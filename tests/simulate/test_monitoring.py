import pandas as pd
from numpy.testing import assert_array_equal

import workbench as wb
from tests.stats.test_preictal import events_at
from tests.support.helpers import no_computing


def test_the_simulator_is_lazy_and_takes_a_real_timeline():
    recorded = pd.DataFrame({"onset": [0, 5000.0], "duration": [4000, 3000.0]})
    with no_computing():
        week = wb.simulate.monitoring(days=7, nodes=54, seed=0).data
        assert week.dfn.rqa(["DET", "APL"], window=20.48, threshold=0.3).sizes == {"window": 29_531, "node": 54}
    data, events, _ = wb.simulate.monitoring(recorded=recorded, seizures=events_at(1), sfreq=10, seed=0)
    assert_array_equal(data[0].isnull(), (data.time >= 4000) & (data.time < 5000))
    assert data.sel(time=slice(3600, 3660)).std() > 1.5 * data.std()
    assert_array_equal(data, data.compute())
    assert events.onset.tolist() == [3600]
