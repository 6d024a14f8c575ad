"""What shots will cost and give, without a device: the planner, and estimators on ideal shots."""
