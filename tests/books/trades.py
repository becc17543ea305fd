"""The trade that a row holds unless a test says otherwise."""

MARKET = {"spot": 100, "rate": 0.05, "volatility": 0.2}
CALL = {"option_type": "call", "strike": 100, "expiry": 1}
TODAY = {"valuation_date": "2027-01-04"}
