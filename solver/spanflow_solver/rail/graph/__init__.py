"""The instance as a hyperflow: timelines, direct turns, hyperarcs and side rows."""
