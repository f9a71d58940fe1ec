"""Means by area with svy: python direct_svy.py HOUSEHOLDS.csv OUT.csv. Prints the seconds."""

import sys
import time

import polars
import svy

households = polars.read_csv(sys.argv[1])
start = time.perf_counter()
sample = svy.Sample(households, svy.Design(stratum="stratum", psu="psu", wgt="weight"))
means = sample.estimation.mean("expenditure", by="area")
seconds = time.perf_counter() - start
means.to_polars().rename({"est": "estimate"}).write_csv(sys.argv[2])
print(seconds)
