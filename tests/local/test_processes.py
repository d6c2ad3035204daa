import os
import subprocess
import sys
import time

import pandas as pd
from joblib import Parallel, delayed

import sparkpsf
from sparkpsf.local.processes import in_order, process_count
from tests.samples import fleet


def test_results_keep_their_order_and_a_helper_takes_a_share():
    def slowly(number):
        time.sleep(0.05)
        return number, os.getpid()

    seen = set()
    for expected, (number, process) in enumerate(in_order(slowly, range(2000), 2)):
        assert number == expected
        seen.add(process)
        if len(seen) == 2:
            break
    assert len(seen) == 2


def test_what_a_helper_fails_on_is_done_here():
    here = os.getpid()
    assert list(in_order(lambda n: (time.sleep(0.02), n / (os.getpid() == here))[1], range(20), 2)) == list(range(20))


def test_the_numbers_do_not_depend_on_the_processes():
    one, two = (sparkpsf.backtest(fleet(3), windows=11, jobs=jobs) for jobs in (1, 2))
    for name in ("backtest", "series", "overall"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(two, name), check_exact=True)
    assert process_count(None, items=1) == 1


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    fleet(2).to_csv(tmp_path / "in.csv", index=False)
    script = "import sparkpsf\nprint('once')\nprint(len(sparkpsf.backtest('in.csv', windows=20, jobs=2).backtest))\n"
    (tmp_path / "script.py").write_text(script)
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (ran.stdout, ran.stderr) == ("once\n960\n", "")


def test_the_callers_joblib_works_before_and_after():
    for _ in range(2):
        assert list(in_order(abs, [-1, -2, -3], 2)) == [1, 2, 3]
        assert Parallel(n_jobs=2)(delayed(abs)(x) for x in (-1, -2)) == [1, 2]
