"""Min-cost flow under one budget, after Holzhauser, Krumke and Thielen (2017), and the cost-fee frontier."""
