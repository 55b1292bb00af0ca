"""The plug-in's options, checked and put in the form that the rest uses."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from haversack_client import types
from haversack_client.litellm._campaign import Terms
from haversack_client.litellm._journal import CAMPAIGN, Journal
from haversack_client.litellm._request import digest


def journal_in(directory: str | os.PathLike[str] | None, url: str, terms: Terms) -> Journal:
    """One for each service and campaign, so that a test's reports never reach the books of production."""
    folder = directory or Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "haversack")
    payers = {**terms.budgets, CAMPAIGN: terms.settings.get("resources", {}).get("usd", {})}
    return Journal(
        Path(folder, f"{terms.campaign}-{digest(url.rstrip('/'))[:8]}.sqlite"),
        {payer: _least(budgets) for payer, budgets in payers.items()},
        _least(terms.default_budget),
    )


def _least(budgets: Mapping[str, Any]) -> float:
    limits = [float(usd) for name, usd in budgets.items() if name.endswith("budget") and usd is not None]
    return min(limits, default=math.inf)


def checked_budgets(name: str, given: float | types.Budgets | None) -> types.Budgets:
    budgets: Any = given if isinstance(given, Mapping) else {} if given is None else {"monthly_budget": given}
    for field, usd in budgets.items():
        if field not in types.Budgets.__annotations__:
            raise ValueError(f"{name} has {field!r}, and takes only {', '.join(types.Budgets.__annotations__)}")
        if usd is not None and (isinstance(usd, str | bool) or not 0 <= usd < math.inf):
            raise ValueError(f"{name} must be a finite number of dollars, 0 or more, not {usd!r}")
    # Naming each kind lifts one that an earlier start had set.
    lifted = types.Budgets(budget=None, daily_budget=None, weekly_budget=None, monthly_budget=None)
    lifted.update(budgets)
    return lifted
