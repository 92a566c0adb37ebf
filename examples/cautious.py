"""An update rule. Try: dsmsim run paper-5 --delay 2 --method 'examples/cautious.py:cautious'"""


def cautious(line, until=30):
    """Early in a run, an old price counts for more. Later it is IASB1, and so it converges."""
    doubt = 0.05 * min(line.quote_age, 10) * (line.time < until)
    return line.water_fill(line.price * (1 + doubt))
