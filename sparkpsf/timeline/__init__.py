"""Steps, time zones and holidays."""
