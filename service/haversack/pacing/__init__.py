"""From budgets to prices."""
