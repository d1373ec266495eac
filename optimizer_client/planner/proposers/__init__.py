"""Each proposer yields candidates from the present plan. None of them judges."""
