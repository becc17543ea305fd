"""Curves, dividends, calendars and models: what a method may ask of a market."""
