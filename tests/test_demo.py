import re
import subprocess

from tests.support.servers import HAVERSACK, clean_environment


def test_the_demo_nears_the_optimum_within_its_budgets_and_leaves_nothing_behind(tmp_path):
    environment = clean_environment(HAVERSACK_ADMIN_KEYS="not-the-demos")
    result = subprocess.run([*HAVERSACK, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"http://127\.0\.0\.1:\d+/dashboard", result.stdout)
    assert float(re.search(r"([\d.]+)% of OPT", result.stdout)[1]) > 90
    shares = [float(share) for share in re.findall(r"Spent .*\(([\d.]+)%\)", result.stdout)]
    assert len(shares) == 2
    assert max(shares) <= 100
    assert list(tmp_path.iterdir()) == []
