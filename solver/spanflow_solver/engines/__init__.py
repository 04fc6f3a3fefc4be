"""The simplex methods for linear problems. Other folders reach them through `interface` alone."""
