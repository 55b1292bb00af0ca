import re
import subprocess

from tests.support.servers import HAVERSACK, clean_environment


def test_the_demo_beats_a_plain_rule_within_its_budgets_and_leaves_nothing_behind(tmp_path):
    environment = clean_environment(HAVERSACK_ADMIN_KEYS="not-the-demos")
    result = subprocess.run([*HAVERSACK, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"http://127\.0\.0\.1:\d+/dashboard", result.stdout)
    assert float(re.search(r"([\d.]+)% of OPT", result.stdout)[1]) > 90
    shares = [float(share) for share in re.findall(r"Spent .*\(([\d.]+)%\)", result.stdout)]
    accounts = [float(share) for share in re.findall(r"Account .*\(([\d.]+)%\)", result.stdout)]
    assert (len(shares), len(accounts)) == (2, 3)
    assert len(re.findall(r"[\d,]+ shown,", result.stdout)) == 6
    assert max(shares + accounts) <= 100
    assert float(re.search(r"Lift .*95%: (\S+) to", result.stdout)[1]) > 0
    assert list(tmp_path.iterdir()) == []
