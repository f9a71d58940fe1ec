# Mushrooms in a forest of 22,500 m², by two-stage adaptive cluster sampling.
#   taksir run data/mushrooms/plan.yaml
# Delete a plot next to a find from plots.csv, and `taksir check` lists it as still to visit.
name: mushrooms
title: Mushrooms in a forest

sources:
  forest:
    kind: grid
    path: plots.csv          # one row for each visited plot, empty ones too
    row: row                 # rows and columns count from 1
    column: col
    initial: initial         # 1 for the 12 plots that were drawn: 3 in each of 4 primary units
    shape: [15, 15]          # 225 plots of 100 m²
    primary_shape: [5, 5]    # 9 primary units; leave this out for a design with one stage

indicators:
  total:
    title: Weight in the whole forest
    unit: kg
    source: forest
    method: adaptive
    value: kg
    condition: kg > 0        # the neighbours of such a plot were visited as well
    statistic: total         # by default the scheme is overlapping, and the estimator horvitz_thompson

  per_plot:
    title: Weight per plot
    unit: kg per 100 m²
    source: forest
    method: adaptive
    value: kg
    condition: kg > 0

  total_within_units:
    title: Weight in the whole forest, had the team stopped at the borders of primary units
    unit: kg
    source: forest
    method: adaptive
    value: kg
    condition: kg > 0
    scheme: nonoverlapping
    estimator: hansen_hurwitz
    statistic: total
