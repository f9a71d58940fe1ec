# Expenditure per person in 35 villages of Jember, from Susenas 2008.
#   taksir run data/jember/plan.yaml
name: jember
title: Expenditure per person in the villages of Jember, 2008

sources:
  villages:
    kind: estimates          # one row an area, with a ready direct estimate
    path: expenditure.csv
    area: desa

indicators:
  direct:
    title: Expenditure per person, direct
    unit: Rp per month
    source: villages
    method: direct
    value: direct
    se: se

  eblup:
    title: Expenditure per person, EBLUP
    unit: Rp per month
    source: villages
    method: eblup            # with no formula, villages are drawn towards one common mean
    value: direct
    se: se
