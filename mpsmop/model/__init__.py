"""The problem: portfolios, plans, and how a plan is scored."""
