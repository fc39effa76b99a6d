from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401 (it loads the library)
from threadpoolctl import threadpool_info

from dmri_studio.core.blas import single_threaded_blas


def counts_within():
    with single_threaded_blas():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_any_thread_can_limit_the_libraries_after_another_has():
    with ThreadPoolExecutor(1) as other:
        assert counts_within() == other.submit(counts_within).result() == counts_within() == {1}
