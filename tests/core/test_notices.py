from concurrent.futures import ThreadPoolExecutor

import pytest

import bayes_logbekk as lb
from bayes_logbekk.core.notices import collected, warn


def test_a_thread_collects_its_own_warnings_and_no_others():
    with pytest.warns(lb.DataWarning) as shown:
        with collected() as kept, ThreadPoolExecutor(1) as pool:
            warn("mine", lb.BoundaryWarning)
            pool.submit(warn, "another thread's", lb.DataWarning).result()
        warn("later", lb.DataWarning)
    assert [(type(item), str(item)) for item in kept] == [(lb.BoundaryWarning, "mine")]
    assert [str(item.message) for item in shown] == ["another thread's", "later"]
    assert shown[-1].filename == __file__
