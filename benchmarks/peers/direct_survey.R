# Means by area with R survey: Rscript direct_survey.R HOUSEHOLDS.csv OUT.csv. Prints the seconds.
suppressMessages(library(survey))
files <- commandArgs(trailingOnly = TRUE)
households <- read.csv(files[1])
seconds <- system.time({
  design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = households)
  means <- svyby(~expenditure, ~area, design, svymean)
})[["elapsed"]]
write.csv(data.frame(area = means$area, estimate = coef(means), se = SE(means)), files[2])
cat(seconds)
